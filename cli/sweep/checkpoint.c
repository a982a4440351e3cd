#include "cli/sweep/checkpoint.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define AT(member) offsetof(struct cocast_point, member)

/* The keys of `point`. */
static const struct member {
    const char *key;
    size_t offset;
    enum { COUNT, SUM, SUM_FOR_EACH_BATCH } kind;
    bool added_later;
} members[] = {
    {"rounds", AT(tally.rounds), .kind = COUNT},
    {"error_rounds", AT(tally.error_rounds), .kind = COUNT},
    {"bits", AT(tally.sum.bits), .kind = COUNT},
    {"bit_errors", AT(tally.sum.bit_errors), .kind = COUNT},
    {"symbols", AT(tally.sum.symbols), .kind = COUNT},
    {"symbol_errors", AT(tally.sum.symbol_errors), .kind = COUNT},
    {"codewords", AT(tally.sum.codewords), .kind = COUNT},
    {"codeword_errors", AT(tally.sum.codeword_errors), .kind = COUNT},
    {"packets", AT(tally.sum.packets), .kind = COUNT},
    {"packet_errors", AT(tally.sum.packet_errors), .kind = COUNT},
    {"error_fades", AT(error_fades), .kind = COUNT},
    {"last_error_fade", AT(last_error_fade), .kind = COUNT},
    {"weighted_bit_errors", AT(weighted_errors), .kind = SUM},
    {"weighted_symbol_errors", AT(symbol_errors), .kind = SUM},
    {"weighted_codeword_errors", AT(codeword_errors), .kind = SUM},
    {"weighted_packet_errors", AT(packet_errors), .kind = SUM},
    {"error_squares", AT(tally.of_bits.squares), .kind = SUM},
    {"rounds_per_batch", AT(tally.rounds_per_batch), .kind = COUNT},
    {"batch_errors", AT(tally.of_bits.batches), .kind = SUM_FOR_EACH_BATCH},
    {"packet_error_squares", AT(tally.of_packets.squares), .kind = SUM, .added_later = true},
    {"batch_packet_errors", AT(tally.of_packets.batches), .kind = SUM_FOR_EACH_BATCH,
     .added_later = true},
};

static bool refuse(const struct sweep_checkpoint *checkpoint, const char *cause,
                   struct cocast_error *error)
{
    return cocast_fail(error, "--checkpoint", "%.200s %s; name another file", checkpoint->path,
                       cause);
}

static bool read_sum(const json_t *value, double *sum)
{
    *sum = json_number_value(value);
    return json_is_number(value) && *sum >= 0 && *sum < 1e100;
}

static bool read_member(const struct member *member, const json_t *value, void *place)
{
    if (member->kind == COUNT) {
        *(uint64_t *)place = (uint64_t)json_integer_value(value);
        return json_is_integer(value) && json_integer_value(value) >= 0;
    }
    if (member->kind == SUM)
        return read_sum(value, place);
    for (int i = 0; i < COCAST_TALLY_BATCHES; i++)
        if (!read_sum(json_array_get(value, i), (double *)place + i))
            return false;
    return true;
}

static json_t *write_member(const struct member *member, const void *place)
{
    if (member->kind == COUNT)
        return json_integer(*(const int64_t *)place);
    if (member->kind == SUM)
        return json_real(*(const double *)place);
    json_t *sums = json_array();
    for (int i = 0; i < COCAST_TALLY_BATCHES; i++)
        json_array_append_new(sums, json_real(((const double *)place)[i]));
    return sums;
}

static bool is_consistent(const struct cocast_point *point)
{
    const struct cocast_tally *tally = &point->tally;
    const uint64_t rounds = tally->rounds, batch = tally->rounds_per_batch;
    return __builtin_popcountll(batch) == 1 && batch <= rounds &&
           (rounds - 1) / batch < COCAST_TALLY_BATCHES && tally->error_rounds <= rounds &&
           tally->error_rounds <= tally->sum.bit_errors &&
           tally->sum.bit_errors <= tally->sum.bits &&
           (tally->error_rounds > 0) == (point->weighted_errors > 0) &&
           fabs(cocast_weighted_errors(&tally->of_bits) - point->weighted_errors) <=
               1e-6 * point->weighted_errors;
}

static bool read_point(const json_t *counts, struct cocast_point *point)
{
    for (size_t i = 0; i < COCAST_COUNT(members); i++) {
        const json_t *value = json_object_get(counts, members[i].key);
        if ((value || !members[i].added_later) &&
            !read_member(&members[i], value, (char *)point + members[i].offset))
            return false;
    }
    return is_consistent(point);
}

/* A scenario's description decides nothing, and a release may reword those that it ships. */
static json_t *deciding_part(const json_t *sweep)
{
    json_t *part = json_deep_copy(sweep), *series;
    size_t i;
    json_object_del(part, "version");
    json_array_foreach (json_object_get(part, "series"), i, series)
        json_object_del(json_object_get(series, "scenario"), "description");
    return part;
}

/* NULL if `other` has every member of `one`. */
static const char *first_difference(json_t *one, const json_t *other)
{
    const char *key;
    json_t *value;
    json_object_foreach (one, key, value)
        if (!json_equal(value, json_object_get(other, key)))
            return key;
    return NULL;
}

/* Names the first thing in which the stored sweep differs, as the user gave it. */
static bool check_sweep(const struct sweep_checkpoint *checkpoint, const json_t *sweep,
                        struct cocast_error *error)
{
    json_t *stored = deciding_part(json_object_get(checkpoint->document, "sweep"));
    json_t *asked = deciding_part(sweep);
    const char *key = first_difference(asked, stored);
    key = key ? key : first_difference(stored, asked);
    char cause[120] = "";
    if (key)
        snprintf(cause, sizeof cause, "is from a sweep with another %s", sweep_job_source_of(key));
    json_decref(stored);
    json_decref(asked);
    return !*cause || refuse(checkpoint, cause, error);
}

/* Of the first line. */
static int count_cells(const char *row)
{
    int cells = 1;
    for (bool quoted = false; *row && (quoted || *row != '\n'); row++) {
        quoted ^= *row == '"';
        cells += !quoted && *row == ',';
    }
    return cells;
}

static int count_columns(const struct sweep_job *job)
{
    char *header = NULL;
    size_t length;
    FILE *text = open_memstream(&header, &length);
    if (!text)
        return 0;
    cocast_csv_header(text, job->campaign != NULL);
    const int columns = fclose(text) == 0 ? count_cells(header) : 0;
    free(header);
    return columns;
}

/* An earlier release's rows lack the later columns. 0.1.0 had no equaliser. */
static void widen_rows(json_t *rows, int columns)
{
    enum { FIRST_COLUMNS = 29 };
    json_t *row;
    size_t i;
    json_array_foreach (rows, i, row)
        for (int cells = count_cells(json_string_value(row));
             cells >= FIRST_COLUMNS && cells < columns; cells++)
            json_array_set_new(rows, i,
                               json_pack("s+", json_string_value(json_array_get(rows, i)),
                                         cells == FIRST_COLUMNS ? ",none" : ","));
}

/* A finished row names its version and stands. The counts of a point that was cut short do not,
 * since another version's random numbers may differ. */
static void adopt(struct sweep_checkpoint *checkpoint, const struct sweep_job *job, json_t *sweep)
{
    json_t *document = checkpoint->document;
    widen_rows(json_object_get(document, "rows"), count_columns(job));
    if (!json_equal(json_object_get(json_object_get(document, "sweep"), "version"),
                    json_object_get(sweep, "version")))
        json_object_del(document, "point");
    json_object_set(document, "sweep", sweep);
}

static bool check_document(const struct sweep_checkpoint *checkpoint, json_t *sweep,
                           struct cocast_error *error)
{
    const json_t *document = checkpoint->document;
    const json_t *rows = json_object_get(document, "rows"),
                 *counts = json_object_get(document, "point");
    if (json_integer_value(json_object_get(document, "format")) != 1 ||
        !json_is_object(json_object_get(document, "sweep")) || !json_is_array(rows))
        return refuse(checkpoint, "is not a sweep's checkpoint in format 1", error);
    bool whole = !counts || read_point(counts, &(struct cocast_point){0});
    for (size_t i = 0; i < json_array_size(rows); i++)
        whole = whole && sweep_checkpoint_row(checkpoint, i);
    return whole ? check_sweep(checkpoint, sweep, error) : refuse(checkpoint, "is damaged", error);
}

/* Leaves the document NULL if there is nothing in the file yet. */
static bool load(struct sweep_checkpoint *checkpoint, json_t *sweep, struct cocast_error *error)
{
    struct stat status;
    const bool exists = stat(checkpoint->path, &status) == 0;
    /* Saving would replace a device or a pipe with a file. */
    if (exists && !S_ISREG(status.st_mode))
        return refuse(checkpoint, "is not an ordinary file", error);
    if (exists ? status.st_size == 0 : errno == ENOENT)
        return true;
    FILE *file = fopen(checkpoint->path, "re");
    if (!file)
        return cocast_fail(error, "--checkpoint", "cannot read %.200s: %s", checkpoint->path,
                           strerror(errno));
    checkpoint->document = json_loadf(file, 0, NULL);
    fclose(file);
    return check_document(checkpoint, sweep, error);
}

bool sweep_checkpoint_open(struct sweep_checkpoint *checkpoint, const struct sweep_job *job,
                           struct cocast_error *error)
{
    json_t *sweep = sweep_job_describe(job);
    *checkpoint = (struct sweep_checkpoint){.path = job->checkpoint};
    bool valid = !checkpoint->path || load(checkpoint, sweep, error);
    if (valid && checkpoint->document) {
        adopt(checkpoint, job, sweep);
    } else if (valid) {
        checkpoint->document = json_pack("{s:i,s:O,s:[]}", "format", 1, "sweep", sweep, "rows");
        valid = sweep_checkpoint_save(checkpoint, error);
    }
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

bool sweep_checkpoint_resume(const struct sweep_checkpoint *checkpoint, struct cocast_point *point,
                             struct cocast_error *error)
{
    const json_t *counts = json_object_get(checkpoint->document, "point");
    return !counts ||
           (read_point(counts, point) && point->tally.rounds < point->max_rounds &&
            point->tally.sum.bits == point->tally.rounds * point->clean_round.bits) ||
           refuse(checkpoint, "is damaged", error);
}

void sweep_checkpoint_set_point(struct sweep_checkpoint *checkpoint,
                                const struct cocast_point *point)
{
    if (!point->tally.rounds)
        return;
    json_t *counts = json_object();
    for (size_t i = 0; i < COCAST_COUNT(members); i++)
        json_object_set_new(counts, members[i].key,
                            write_member(&members[i], (const char *)point + members[i].offset));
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
