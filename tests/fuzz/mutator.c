/* Most changes to bytes only break JSON's syntax, and never reach our code. So half of libFuzzer's
 * mutations change one value of an object that is somewhere in the input. */

#include <jansson.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t room);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed);

static const char AWKWARD[] =
    "[0, 1, -1, 2, 3, 4, 7, 8, 9, 32, 33, 255, 4096, 8192, 65536, 2147483647, 2147483648,"
    " 4294967295, 9007199254740992, 9223372036854775807, -9223372036854775808, 0.5, 1e-9, 1e-300,"
    " 1e9, 1e18, 1e308, -1e308, -0.0, null, true, false, [], {}, [[]], [0, 0], [[0, 0]], \"\","
    " \"auto\", \"nan\", \"1e999\", \"915 MHz\", \"=1\\\"`\\n\\u00e9\"]";

static size_t pick(size_t count, unsigned *seed)
{
    return (size_t)rand_r(seed) % count;
}

static size_t member_count(const json_t *value)
{
    return json_object_size(value) + json_array_size(value);
}

struct member {
    json_t *parent, *value;
    const char *key; /* NULL in an array */
    size_t index;
};

/* `parent` is not empty. */
static struct member pick_member(json_t *parent, unsigned *seed)
{
    for (;;) {
        struct member member = {parent, .index = pick(member_count(parent), seed)};
        void *place = json_object_iter(parent);
        for (size_t i = 0; place && i < member.index; i++)
            place = json_object_iter_next(parent, place);
        member.key = json_object_iter_key(place);
        member.value = place ? json_object_iter_value(place) : json_array_get(parent, member.index);
        if (!member_count(member.value) || pick(6, seed) == 0)
            return member;
        parent = member.value;
    }
}

static json_t *other_value(json_t *document, const json_t *value, unsigned *seed)
{
    static json_t *awkward;
    if (!awkward)
        awkward = json_loads(AWKWARD, 0, NULL);
    const size_t kind = pick(4, seed);
    if (kind == 0)
        return json_deep_copy(pick_member(document, seed).value);
    if (kind == 1 && json_is_integer(value))
        return json_integer(json_integer_value(value) / 4 * (json_int_t)pick(4, seed) + 1);
    if (kind == 1 && json_is_real(value))
        return json_real(json_real_value(value) * ((double)pick(1000, seed) / 100));
    return json_deep_copy(json_array_get(awkward, pick(json_array_size(awkward), seed)));
}

static void mutate(json_t *document, unsigned *seed)
{
    const struct member member = pick_member(document, seed);
    const size_t kind = pick(8, seed);
    char node[4];
    snprintf(node, sizeof node, "%zu", pick(34, seed));
    if (kind == 0 && member.key)
        json_object_del(member.parent, member.key);
    else if (kind == 0)
        json_array_remove(member.parent, member.index);
    else if (kind == 1 && member.key)
        json_object_set_new(member.parent, node, json_deep_copy(member.value));
    else if (kind == 1)
        json_array_append_new(member.parent, json_deep_copy(member.value));
    else if (member.key)
        json_object_set_new(member.parent, member.key, other_value(document, member.value, seed));
    else
        json_array_set_new(member.parent, member.index, other_value(document, member.value, seed));
}

/* The new size, or 0 if no object with members begins at `start`, or the result does not fit. */
static size_t mutate_at(uint8_t *data, size_t size, size_t room, size_t start, unsigned *seed)
{
    json_error_t end;
    json_t *document = json_loadb((char *)data + start, size - start, JSON_DISABLE_EOF_CHECK, &end);
    const size_t rest = start + (size_t)end.position;
    size_t new_size = 0;
    if (member_count(document)) {
        mutate(document, seed);
        const size_t length = json_dumpb(document, NULL, 0, JSON_COMPACT);
        if (start + length + size - rest <= room) {
            memmove(data + start + length, data + rest, size - rest);
            json_dumpb(document, (char *)data + start, length, JSON_COMPACT);
            new_size = start + length + size - rest;
        }
    }
    json_decref(document);
    return new_size;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed)
{
    const size_t from = size && pick(2, &seed) ? pick(size, &seed) : 0;
    const uint8_t *brace = size && pick(2, &seed) ? memchr(data + from, '{', size - from) : NULL;
    const size_t new_size = brace ? mutate_at(data, size, room, (size_t)(brace - data), &seed) : 0;
    return new_size ? new_size : LLVMFuzzerMutate(data, size, room);
}
