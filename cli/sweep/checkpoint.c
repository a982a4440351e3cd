#include "cli/sweep/checkpoint.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#define MEMBER(member) #member, offsetof(struct cocast_point, member)

static const struct member {
    const char *key;
    size_t offset;
    int reals; /* 0 for one integer */
} members[] = {
    {MEMBER(tally.sum.bits), 0},         {MEMBER(tally.sum.bit_errors), 0},
    {MEMBER(tally.sum.symbols), 0},      {MEMBER(tally.sum.symbol_errors), 0},
    {MEMBER(tally.sum.codewords), 0},    {MEMBER(tally.sum.codeword_errors), 0},
    {MEMBER(tally.sum.packets), 0},      {MEMBER(tally.sum.packet_errors), 0},
    {MEMBER(tally.rounds), 0},           {MEMBER(tally.error_rounds), 0},
    {MEMBER(tally.rounds_per_batch), 0}, {MEMBER(tally.batch_errors), COCAST_TALLY_BATCHES},
    {MEMBER(tally.error_squares), 1},    {MEMBER(symbol_errors), 1},
    {MEMBER(codeword_errors), 1},        {MEMBER(packet_errors), 1},
    {MEMBER(weighted_errors), 1},        {MEMBER(error_fades), 0},
    {MEMBER(last_error_fade), 0},
};

static bool refuse(const struct sweep_checkpoint *checkpoint, const char *cause,
                   struct cocast_error *error)
{
    return cocast_fail(error, "--checkpoint", "%.200s %s; name another file", checkpoint->path,
                       cause);
}

static bool check_document(const struct sweep_checkpoint *checkpoint, json_t *sweep,
                           struct cocast_error *error)
{
    const json_t *document = checkpoint->document, *stored = json_object_get(document, "sweep");
    const json_t *rows = json_object_get(document, "rows");
    if (json_integer_value(json_object_get(document, "format")) != 1 || !json_is_object(stored) ||
        !json_is_array(rows))
        return refuse(checkpoint, "is not a sweep's checkpoint in format 1", error);
    for (size_t i = 0; i < json_array_size(rows); i++)
        if (!sweep_checkpoint_row(checkpoint, i))
            return refuse(checkpoint, "is damaged", error);
    const char *key;
    json_t *value;
    json_object_foreach (sweep, key, value) {
        char cause[64];
        snprintf(cause, sizeof cause, "is from a sweep with another %s", key);
        if (!json_equal(value, json_object_get(stored, key)))
            return refuse(checkpoint, cause, error);
    }
    return true;
}

bool sweep_checkpoint_open(struct sweep_checkpoint *checkpoint, const struct sweep_job *job,
                           struct cocast_error *error)
{
    json_t *sweep = sweep_job_describe(job);
    *checkpoint = (struct sweep_checkpoint){.path = job->checkpoint};
    FILE *file = checkpoint->path ? fopen(checkpoint->path, "re") : NULL;
    bool valid = file || !checkpoint->path || errno == ENOENT ||
                 cocast_fail(error, "--checkpoint", "cannot read %.200s: %s", checkpoint->path,
                             strerror(errno));
    if (file && ungetc(fgetc(file), file) != EOF) {
        checkpoint->document = json_loadf(file, 0, NULL);
        valid = check_document(checkpoint, sweep, error);
    } else if (valid) {
        checkpoint->document = json_pack("{s:i,s:O,s:[]}", "format", 1, "sweep", sweep, "rows");
        valid = sweep_checkpoint_save(checkpoint, error);
    }
    if (file)
        fclose(file);
    json_decref(sweep);
    return valid;
}

void sweep_checkpoint_close(struct sweep_checkpoint *checkpoint)
{
    json_decref(checkpoint->document);
}

const char *sweep_checkpoint_row(const struct sweep_checkpoint *checkpoint, size_t index)
{
    return json_string_value(json_array_get(json_object_get(checkpoint->document, "rows"), index));
}

static bool read_member(const struct member *member, const json_t *value, void *place)
{
    if (!member->reals) {
        *(uint64_t *)place = (uint64_t)json_integer_value(value);
        return json_is_integer(value) && json_integer_value(value) >= 0;
    }
    for (int i = 0; i < member->reals; i++) {
        const json_t *number = json_array_get(value, i);
        if (!json_is_number(number) || json_number_value(number) < 0)
            return false;
        ((double *)place)[i] = json_number_value(number);
    }
    return true;
}

/* Counting on relies on these. */
static bool is_consistent(const struct cocast_point *point)
{
    const uint64_t rounds = point->tally.rounds, batch = point->tally.rounds_per_batch;
    return rounds > 0 && rounds < point->max_rounds && __builtin_popcountll(batch) == 1 &&
           batch <= rounds && (rounds - 1) / batch < COCAST_TALLY_BATCHES &&
           point->tally.sum.bits == rounds * point->clean_round.bits;
}

bool sweep_checkpoint_resume(const struct sweep_checkpoint *checkpoint, struct cocast_point *point,
                             struct cocast_error *error)
{
    const json_t *counts = json_object_get(checkpoint->document, "point");
    bool valid = true;
    for (size_t i = 0; counts && valid && i < COCAST_COUNT(members); i++)
        valid = read_member(&members[i], json_object_get(counts, members[i].key),
                            (char *)point + members[i].offset);
    return !counts || (valid && is_consistent(point)) || refuse(checkpoint, "is damaged", error);
}

void sweep_checkpoint_set_point(struct sweep_checkpoint *checkpoint,
                                const struct cocast_point *point)
{
    if (!point->tally.rounds)
        return;
    json_t *counts = json_object();
    for (const struct member *member = members; member < members + COCAST_COUNT(members);
         member++) {
        const void *place = (const char *)point + member->offset;
        json_t *value =
            member->reals ? json_array() : json_integer((json_int_t) * (const uint64_t *)place);
        for (int i = 0; i < member->reals; i++)
            json_array_append_new(value, json_real(((const double *)place)[i]));
        json_object_set_new(counts, member->key, value);
    }
    json_object_set_new(checkpoint->document, "point", counts);
}

void sweep_checkpoint_add_row(struct sweep_checkpoint *checkpoint, const char *row)
{
    json_array_append_new(json_object_get(checkpoint->document, "rows"), json_string(row));
    json_object_del(checkpoint->document, "point");
}

/* By way of a new file, so that a kill at any moment leaves a whole one. */
bool sweep_checkpoint_save(const struct sweep_checkpoint *checkpoint, struct cocast_error *error)
{
    if (!checkpoint->path)
        return true;
    char draft[PATH_MAX + 8];
    snprintf(draft, sizeof draft, "%s.new", checkpoint->path);
    FILE *file = fopen(draft, "we");
    bool saved = file && json_dumpf(checkpoint->document, file, JSON_COMPACT) == 0 &&
                 fputc('\n', file) != EOF && fflush(file) == 0 && fsync(fileno(file)) == 0 &&
                 rename(draft, checkpoint->path) == 0;
    if (!saved)
        cocast_fail(error, "--checkpoint", "cannot write %.200s: %s", checkpoint->path,
                    strerror(errno));
    if (file)
        fclose(file);
    if (file && !saved)
        unlink(draft);
    return saved;
}
