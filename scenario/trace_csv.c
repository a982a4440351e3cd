/* Reads a trace's CSV, row by row, into a file with a complex gain for each round and link. */
#include "scenario/trace.h"

#include "dsp/channel/noise.h"
#include "dsp/phasor.h"
#include "scenario/packet_log.h"
#include "scenario/table.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum quantity { H_RE, H_IM, GAIN_DB, SNR_DB, PHASE_DEG, QUANTITIES };
static const char *const quantity_names[QUANTITIES] = {"h_re", "h_im", "gain_db", "snr_db",
                                                       "phase_deg"};

enum { MOST_LINKS = COCAST_MAX_NODES * COCAST_MAX_NODES, NAME_SIZE = 32 };

/* A log's link that is measured more rarely than this was heard only when it was strong. */
#define LEAST_MEASURED_SHARE 0.9

struct link {
    int from, to;
    int cells[QUANTITIES]; /* 1 + the column's index, or 0 */
    uint64_t measured;
    double power;
};

struct reader {
    struct cocast_trace_file *file;
    unsigned header;
    bool is_log, has_snrs;
    int link_count;
    struct link links[MOST_LINKS];
    cocast_cf gains[MOST_LINKS];
    uint64_t rows;

    bool has_nominal;       /* the first row had an `snr_db` */
    char round[NAME_SIZE];  /* of a log's last row */
    cocast_nodeset sources; /* in the log */
    cocast_nodeset sources_in_round;
    int node; /* that kept it */
};

/* A name such as gain_db_1_4. */
static bool parse_name(const char *name, enum quantity *quantity, int *from, int *to)
{
    for (*quantity = 0; *quantity < QUANTITIES; (*quantity)++) {
        const size_t length = strlen(quantity_names[*quantity]);
        char first[4], second[4];
        int end = 0;
        if (strncasecmp(name, quantity_names[*quantity], length) == 0 &&
            sscanf(name + length, "_%3[0-9]_%3[0-9]%n", first, second, &end) == 2 &&
            !name[length + end]) {
            *from = (int)strtol(first, NULL, 10);
            *to = (int)strtol(second, NULL, 10);
            return true;
        }
    }
    return false;
}

static bool names_a_link(const char *name, const void *unused)
{
    (void)unused;
    enum quantity quantity;
    int from, to;
    return parse_name(name, &quantity, &from, &to);
}

static struct link *link_for(struct reader *reader, int from, int to, bool may_add)
{
    for (int i = 0; i < reader->link_count; i++)
        if (reader->links[i].from == from && reader->links[i].to == to)
            return &reader->links[i];
    if (!may_add)
        return NULL;
    reader->links[reader->link_count] = (struct link){.from = from, .to = to};
    return &reader->links[reader->link_count++];
}

static bool check_columns(struct reader *reader, const struct link *link,
                          struct cocast_error *error)
{
    const int *cells = link->cells, from = link->from, to = link->to;
    if (!cells[H_RE] != !cells[H_IM])
        return cocast_fail(error, "", "there is no column %s_%d_%d beside %s_%d_%d",
                           quantity_names[cells[H_RE] ? H_IM : H_RE], from, to,
                           quantity_names[cells[H_RE] ? H_RE : H_IM], from, to);
    if (!cells[H_RE] && !cells[GAIN_DB] && !cells[SNR_DB])
        return cocast_fail(error, "", "link %d-%d has no gain; add a column gain_db_%d_%d", from,
                           to, from, to);
    if (cells[GAIN_DB] && (cells[H_RE] || cells[SNR_DB]))
        return cocast_fail(error, "", "link %d-%d has gain_db and %s; delete one of the two", from,
                           to, cells[H_RE] ? "h_re" : "snr_db");
    reader->has_snrs |= reader->is_log ? !cells[GAIN_DB] : !cells[H_RE] && cells[SNR_DB];
    return true;
}

/* Files that are joined end to end must have the same links. */
static bool read_header(struct reader *reader, const struct cocast_table_row *row,
                        struct cocast_error *error)
{
    const bool first = !reader->header;
    reader->header = cocast_table_headers(row);
    reader->is_log = cocast_table_has(row, "source") && cocast_table_has(row, "round");
    for (int i = 0; i < reader->link_count; i++)
        memset(reader->links[i].cells, 0, sizeof reader->links[i].cells);
    for (int cell = 0; cocast_table_name(row, cell); cell++) {
        const char *name = cocast_table_name(row, cell);
        enum quantity quantity;
        int from, to;
        if (!parse_name(name, &quantity, &from, &to))
            continue;
        if (from < 1 || to < 1 || from > COCAST_MAX_NODES || to > COCAST_MAX_NODES || from == to)
            return cocast_fail(error, name, "a link has two different nodes, from 1 to %d",
                               COCAST_MAX_NODES);
        struct link *link = link_for(reader, from, to, first);
        if (!link)
            return cocast_fail(error, name, "the header before did not have this link");
        if (link->cells[quantity])
            return cocast_fail(error, name, "there are two such columns");
        link->cells[quantity] = 1 + cell;
    }
    for (int i = 0; i < reader->link_count; i++)
        if (!check_columns(reader, &reader->links[i], error))
            return false;
    return true;
}

/* NAN for an empty cell. No gain is in the thousands, so a comma is a decimal one. */
static bool read_cell(const struct cocast_table_row *row, const struct link *link,
                      enum quantity quantity, double *number, struct cocast_error *error)
{
    const int cell = link->cells[quantity] - 1;
    const char *text = cocast_table_text_at(row, cell), *name = cocast_table_name(row, cell);
    const bool in_db = quantity == GAIN_DB || quantity == SNR_DB;
    char *end, plain[64];
    *number = strtod(text, &end);
    if (in_db && !*end && *number == -INFINITY)
        return true;
    if (!*text || *end || !isfinite(*number) || strpbrk(text, "xX")) {
        const bool fits = snprintf(plain, sizeof plain, "%s", text) < (int)sizeof plain;
        char *comma = strchr(plain, ',');
        if (comma && !strchr(plain, '.') && !strchr(comma + 1, ','))
            *comma = '.';
        if (!cocast_cell_number(fits ? plain : text, name, number, error))
            return false;
    }
    const double most = in_db ? COCAST_MOST_GAIN_DB : 1e7;
    return !((in_db ? *number : fabs(*number)) > most) ||
           cocast_fail(error, name, "%g is above the limit of %g", *number, most);
}

/* NAN if a cell is empty. Without a phase, each round's is drawn. */
static bool read_gain(const struct reader *reader, const struct cocast_table_row *row,
                      const struct link *link, double complex *gain, struct cocast_error *error)
{
    double first, second;
    if (link->cells[H_RE]) {
        if (!read_cell(row, link, H_RE, &first, error) ||
            !read_cell(row, link, H_IM, &second, error))
            return false;
        *gain = CMPLX(first, second);
    } else {
        second = 360 * cocast_uniform_at(link->from * COCAST_NODE_TABLE + link->to, reader->rows);
        if (!read_cell(row, link, link->cells[GAIN_DB] ? GAIN_DB : SNR_DB, &first, error) ||
            (link->cells[PHASE_DEG] && !read_cell(row, link, PHASE_DEG, &second, error)))
            return false;
        *gain = pow(10, first / 20) * cocast_phasor(second / 360);
    }
    if (!isnan(first) && !isnan(second))
        return true;
    *gain = NAN;
    return reader->is_log || cocast_fail(error, "",
                                         "link %d-%d has an empty cell; fill it in, or delete the "
                                         "row",
                                         link->from, link->to);
}

/* The factor that makes the row's SNRs gains. */
static bool read_nominal(struct reader *reader, const struct cocast_table_row *row, double *scale,
                         struct cocast_error *error)
{
    double snr_db;
    if (!cocast_table_number(row, "snr_db", &snr_db, error))
        return false;
    if (!reader->rows)
        reader->has_nominal = !isnan(snr_db);
    if (reader->has_nominal == isnan(snr_db))
        return cocast_fail(error, "snr_db", "is empty in some rows and not in others");
    if (reader->has_snrs && !reader->has_nominal && !reader->is_log)
        return cocast_fail(error, "",
                           "links are given as SNRs, so add a column snr_db with the SNR that "
                           "channel.snr_db stands for, or name them gain_db_A_B");
    *scale = reader->has_nominal ? pow(10, -snr_db / 20) : 1;
    return !(fabs(snr_db) > COCAST_MOST_GAIN_DB) ||
           cocast_fail(error, "snr_db", "must be within %d of 0", COCAST_MOST_GAIN_DB);
}

static int node_in(const struct cocast_table_row *row, const char *column)
{
    const long node = strtol(cocast_table_text(row, column), NULL, 10);
    return node >= 1 && node <= COCAST_MAX_NODES ? (int)node : 0;
}

/* A round has a row for each of its packets, all with the same links. */
static bool is_new_round(struct reader *reader, const struct cocast_table_row *row)
{
    const char *round = cocast_table_text(row, "round");
    const cocast_nodeset source = cocast_node_bit(node_in(row, "source"));
    const bool is_new = strncmp(round, reader->round, NAME_SIZE - 1) != 0 || !source ||
                        reader->sources_in_round & source;
    snprintf(reader->round, sizeof reader->round, "%s", round);
    reader->sources_in_round = (is_new ? 0 : reader->sources_in_round) | source;
    reader->sources |= source;
    return is_new;
}

static bool read_log_cells(struct reader *reader, const struct cocast_table_row *row, bool *spoilt,
                           struct cocast_error *error)
{
    const char *flag = cocast_table_text(row, "spoilt");
    double version, number = strcasecmp(flag, "true") == 0;
    if (!cocast_table_number(row, "log_version", &version, error) ||
        (!number && strcasecmp(flag, "false") != 0 &&
         !cocast_cell_number(flag, "spoilt", &number, error)))
        return false;
    *spoilt = number > 0;
    reader->node = node_in(row, "node");
    return !(version > COCAST_PACKET_LOG_VERSION) ||
           cocast_fail(error, "log_version", "%g is from a newer cocast; this one reads %d",
                       version, COCAST_PACKET_LOG_VERSION);
}

static bool cannot_store(struct cocast_error *error)
{
    return cocast_fail(error, "", "cannot keep its gains in a temporary file (see TMPDIR): %s",
                       strerror(errno));
}

/* A spreadsheet's last row would pass for one more round. */
static bool is_summary(const struct cocast_table_row *row)
{
    static const char *const words[] = {"total", "sum", "mean", "average"};
    for (size_t i = 0; i < COCAST_COUNT(words); i++)
        if (strcasecmp(cocast_table_text_at(row, 0), words[i]) == 0)
            return true;
    return false;
}

static bool read_row(const struct cocast_table_row *row, void *context, struct cocast_error *error)
{
    struct reader *reader = context;
    bool spoilt = false;
    double scale = 1;
    if (reader->header != cocast_table_headers(row) && !read_header(reader, row, error))
        return false;
    if (is_summary(row))
        return cocast_fail(error, "", "\"%s\" is not a round; delete the row",
                           cocast_table_text_at(row, 0));
    if (reader->is_log && !is_new_round(reader, row))
        return true;
    if (reader->is_log && !read_log_cells(reader, row, &spoilt, error))
        return false;
    reader->file->spoilt_rounds += spoilt;
    if (spoilt)
        return true;
    if (!read_nominal(reader, row, &scale, error))
        return false;
    for (int i = 0; i < reader->link_count; i++) {
        struct link *link = &reader->links[i];
        double complex gain;
        if (!read_gain(reader, row, link, &gain, error))
            return false;
        reader->gains[i] = (cocast_cf)(link->cells[GAIN_DB] ? gain : scale * gain);
        link->measured += !isnan(creal(gain));
    }
    reader->rows++;
    return fwrite(reader->gains, sizeof *reader->gains, reader->link_count, reader->file->gains) ==
               (size_t)reader->link_count ||
           cannot_store(error);
}

static bool is_present(const struct reader *reader, const struct link *link)
{
    return (double)link->measured >= LEAST_MEASURED_SHARE * (double)reader->rows;
}

/* Leaves out the rounds that lack a link, and sums the others' powers. */
static bool keep_whole_rounds(struct reader *reader, struct cocast_error *error)
{
    struct cocast_trace_file *file = reader->file;
    const int descriptor = fileno(file->gains);
    const ssize_t size = (ssize_t)(reader->link_count * sizeof *reader->gains);
    if (fflush(file->gains) != 0)
        return cannot_store(error);
    for (uint64_t row = 0; row < reader->rows; row++) {
        if (pread(descriptor, reader->gains, size, (off_t)row * size) != size)
            return cannot_store(error);
        bool whole = true;
        for (int i = 0; i < reader->link_count; i++)
            whole &= !is_present(reader, &reader->links[i]) || !isnan(crealf(reader->gains[i]));
        file->incomplete_rounds += !whole;
        if (!whole)
            continue;
        for (int i = 0; i < reader->link_count; i++)
            reader->links[i].power += pow(cabsf(reader->gains[i]), 2);
        const uint64_t place = file->trace.rounds++;
        if (place != row && pwrite(descriptor, reader->gains, size, (off_t)place * size) != size)
            return cannot_store(error);
    }
    return file->trace.rounds > 0 ||
           cocast_fail(error, "", "%s",
                       reader->rows || file->spoilt_rounds
                           ? "each of its rounds is spoilt, or lacks a link"
                           : "there are no rows under the header");
}

/* A log from radios has no nominal SNR. The mean of its sources' direct links stands in. */
static bool find_reference(const struct reader *reader, double *reference,
                           struct cocast_error *error)
{
    double sum = 0, count = 0;
    *reference = 1;
    if (!reader->has_snrs || reader->has_nominal)
        return true;
    for (int i = 0; i < reader->link_count; i++) {
        const struct link *link = &reader->links[i];
        if (link->to == reader->node && cocast_nodeset_has(reader->sources, link->from) &&
            !link->cells[GAIN_DB] && is_present(reader, link)) {
            sum += link->power;
            count += (double)reader->file->trace.rounds;
        }
    }
    if (!(sum > 0))
        return cocast_fail(error, "",
                           "it has no link from a source to its `node`, so fill in the column "
                           "snr_db with the SNR that channel.snr_db stands for");
    *reference = sum / count;
    reader->file->mean_snr_db = 10 * log10(*reference);
    return true;
}

static cocast_cf read_stored(const struct cocast_trace *trace, uint64_t round, int column)
{
    const struct cocast_trace_file *file = (const struct cocast_trace_file *)trace;
    cocast_cf gain;
    const off_t offset = (off_t)((round * file->columns + column) * sizeof gain);
    return pread(fileno(file->gains), &gain, sizeof gain, offset) == sizeof gain ? gain : 0;
}

static bool finish(struct reader *reader, struct cocast_error *error)
{
    struct cocast_trace_file *file = reader->file;
    double reference;
    if (!keep_whole_rounds(reader, error) || !find_reference(reader, &reference, error))
        return false;
    file->columns = reader->link_count;
    file->trace.read = read_stored;
    for (int i = 0; i < reader->link_count; i++) {
        const struct link *link = &reader->links[i];
        const double mean = link->power / (double)file->trace.rounds;
        file->trace.links[link->from][link->to] = (struct cocast_traced_link){
            .present = is_present(reader, link),
            .column = i,
            .mean_gain = link->cells[GAIN_DB] ? mean : mean / reference,
            .scale = mean > 1e-60 ? (float)(1 / sqrt(mean)) : 0,
            .measured_share = (double)link->measured / (double)reader->rows,
        };
    }
    return true;
}

static FILE *open_temporary(void)
{
    const char *folder = getenv("TMPDIR");
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/cocast-trace-XXXXXX", folder && *folder ? folder : "/tmp");
    const int descriptor = mkostemp(path, O_CLOEXEC);
    if (descriptor < 0)
        return NULL;
    unlink(path);
    FILE *file = fdopen(descriptor, "w+");
    if (!file)
        close(descriptor);
    return file;
}

bool cocast_trace_file_read(FILE *csv, struct cocast_trace_file *file, struct cocast_error *error)
{
    static const struct cocast_table_kind kind = {
        .is_key = names_a_link,
        .no_header = "no row names a link; give a packet log, or a CSV file with a column such as "
                     "gain_db_1_4 for each link"};
    *file = (struct cocast_trace_file){.gains = open_temporary(), .mean_snr_db = NAN};
    if (!file->gains)
        return cannot_store(error);
    struct reader *reader = calloc(1, sizeof *reader);
    if (!reader)
        return cocast_fail(error, "", "out of memory");
    reader->file = file;
    const bool read =
        cocast_table_read_kind(csv, &kind, read_row, reader, error) && finish(reader, error);
    free(reader);
    return read;
}

void cocast_trace_file_close(struct cocast_trace_file *file)
{
    if (file->gains)
        fclose(file->gains);
    file->gains = NULL;
}
