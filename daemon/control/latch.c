#include "daemon/control/latch.h"

#include "util/json_build.h"
#include "util/value.h"

#include <string.h>

static const int64_t highest_number = INT64_C(1) << 62;

cocast_nodeset cocast_latch_holders(const struct cocast_latch *latch)
{
    cocast_nodeset holders = 0;
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        if (latch->last_stop[node] > latch->last_cleared[node])
            holders |= cocast_node_bit(node);
    return holders;
}

static bool raise_to(int64_t *number, int64_t other)
{
    const bool lower = *number < other;
    if (lower)
        *number = other;
    return lower;
}

void cocast_latch_stop(struct cocast_latch *latch, int node, int64_t lowest)
{
    latch->last_stop[node]++;
    raise_to(&latch->last_stop[node], lowest);
}

void cocast_latch_start(struct cocast_latch *latch)
{
    memcpy(latch->last_cleared, latch->last_stop, sizeof latch->last_cleared);
}

bool cocast_latch_merge(struct cocast_latch *latch, int owner, const struct cocast_latch *other)
{
    bool changed = cocast_nodeset_has(cocast_latch_holders(latch), owner) &&
                   other->last_stop[owner] > latch->last_stop[owner] &&
                   raise_to(&latch->last_stop[owner], other->last_stop[owner] + 1);
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        changed |= raise_to(&latch->last_stop[node], other->last_stop[node]);
        changed |= raise_to(&latch->last_cleared[node], other->last_cleared[node]);
    }
    return changed;
}

json_t *cocast_latch_write(const struct cocast_latch *latch)
{
    json_t *object = json_object();
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        if (latch->last_stop[node])
            cocast_json_set_node(object, node,
                                 json_pack("[II]", (json_int_t)latch->last_stop[node],
                                           (json_int_t)latch->last_cleared[node]));
    return object;
}

bool cocast_latch_read(const json_t *object, struct cocast_latch *latch, struct cocast_error *error)
{
    *latch = (struct cocast_latch){0};
    if (!json_is_object(object))
        return cocast_fail(error, "latch", "must be an object");
    const char *key;
    json_t *pair;
    json_object_foreach ((json_t *)object, key, pair) {
        int node;
        json_int_t stop, cleared;
        if (!cocast_read_node_key(key, "latch", &node, error))
            return false;
        if (json_unpack(pair, "[II!]", &stop, &cleared) != 0 || cleared < 0 || cleared > stop ||
            stop > highest_number)
            return cocast_fail(error, "latch", "node %d's entry must be [stop, cleared]", node);
        latch->last_stop[node] = stop;
        latch->last_cleared[node] = cleared;
    }
    return true;
}
