#include "scenario/packet_log.h"

#include "util/csv.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    LINK_BYTES = 80,        /* bounds one link's cells */
    PACKET_BYTES = 200,     /* and those from `round` to `node` */
    CELLS_BEFORE_SPOILT = 6 /* from `round` on */
};

#define FIRST_COLUMN "log_version"

/* An unbiased estimate of a deep fade's gain can be below 0. */
#define LEAST_GAIN 1e-4F

struct cocast_packet_log {
    FILE *file;
    uint64_t bytes;
    struct cocast_link_set links;
    int link_count, packet_bits;
    char *prefix; /* the cells before `round` */
    size_t prefix_length;
    char *cells; /* of the round's links */
    struct cocast_logged_round round;
};

static bool is_packet_log(const char *path)
{
    char start[sizeof FIRST_COLUMN] = "";
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    const bool is_log = fgets(start, sizeof start, file) && strcmp(start, FIRST_COLUMN) == 0;
    fclose(file);
    return is_log;
}

FILE *cocast_packet_log_create(const char *path, bool to_be_spoilt, struct cocast_error *error)
{
    struct stat about;
    const bool exists = stat(path, &about) == 0;
    const char *refusal = NULL;
    if (strcmp(path, "-") == 0)
        refusal = "is standard output, which has the results; name a file";
    else if (exists && S_ISREG(about.st_mode) && about.st_size > 0 && !is_packet_log(path))
        refusal = "exists and is not a packet log; delete it, or name another file";
    else if (exists && to_be_spoilt && !S_ISREG(about.st_mode))
        refusal = "must be a regular file, since rows are marked as spoilt afterwards";
    if (refusal) {
        cocast_fail(error, COCAST_PACKET_LOG_FLAG, "%.200s %s", path, refusal);
        return NULL;
    }
    FILE *file = fopen(path, to_be_spoilt ? "w+e" : "we");
    if (!file)
        cocast_fail(error, COCAST_PACKET_LOG_FLAG, "cannot write %.200s: %s", path,
                    strerror(errno));
    return file;
}

bool cocast_packet_log_spares(const char *path, const struct cocast_channel *channel,
                              struct cocast_error *error)
{
    struct stat log, trace;
    return stat(path, &log) != 0 || stat(channel->trace_path, &trace) != 0 ||
           log.st_dev != trace.st_dev || log.st_ino != trace.st_ino ||
           cocast_fail(error, COCAST_PACKET_LOG_FLAG, "%.200s is channel.trace; name another file",
                       path);
}

void cocast_link_set_add(struct cocast_link_set *links, const struct cocast_slot *slots, int count)
{
    for (int slot = 0; slot < count; slot++)
        COCAST_EACH_NODE (sender, cocast_slot_transmitters(&slots[slot]))
            links->to[sender] |= slots[slot].listeners & ~cocast_node_bit(sender);
}

static bool put(struct cocast_packet_log *log, const char *text, size_t length)
{
    log->bytes += length;
    return fwrite_unlocked(text, 1, length, log->file) == length;
}

static void write_header(struct cocast_packet_log *log)
{
    static const char fixed[] = FIRST_COLUMN ",series,snr_db,round,time_s,source,bits,bit_errors,"
                                             "crc_ok,spoilt,forwarded_by,node";
    static const char *const of_link[] = {"snr_db", "h_re", "h_im", "cfo_hz", "evm_db"};
    put(log, fixed, strlen(fixed));
    for (int from = 1; from <= COCAST_MAX_NODES; from++) {
        COCAST_EACH_NODE (to, log->links.to[from]) {
            char name[32];
            for (size_t i = 0; i < COCAST_COUNT(of_link); i++)
                put(log, name, snprintf(name, sizeof name, ",%s_%d_%d", of_link[i], from, to));
            log->link_count++;
        }
    }
    put(log, "\n", 1);
}

struct cocast_packet_log *cocast_packet_log_open(FILE *file, const struct cocast_link_set *links)
{
    struct cocast_packet_log *log = calloc(1, sizeof *log);
    if (!log)
        return NULL;
    log->file = file;
    log->links = *links;
    write_header(log);
    log->cells = malloc((size_t)log->link_count * LINK_BYTES + 2);
    if (log->cells)
        return log;
    free(log);
    return NULL;
}

void cocast_packet_log_close(struct cocast_packet_log *log)
{
    if (!log)
        return;
    free(log->prefix);
    free(log->cells);
    free(log);
}

bool cocast_packet_log_begin(struct cocast_packet_log *log, const char *series, double snr_db,
                             int packet_bits)
{
    free(log->prefix);
    log->prefix = NULL;
    log->packet_bits = packet_bits;
    FILE *text = open_memstream(&log->prefix, &log->prefix_length);
    if (!text)
        return false;
    fprintf(text, "%d", COCAST_PACKET_LOG_VERSION);
    cocast_csv_text(text, series);
    cocast_csv_number(text, snr_db);
    fputc(',', text);
    return fclose(text) == 0;
}

struct cocast_logged_round *cocast_packet_log_round(struct cocast_packet_log *log)
{
    memset(&log->round, 0, offsetof(struct cocast_logged_round, links));
    return &log->round;
}

/* printf() would take most of a sweep's time. At most 15 bytes; nothing for NAN. */
static char *put_cell(char *out, double value, int decimals)
{
    static const double scales[] = {1, 10, 100, 1e3, 1e4};
    *out++ = ',';
    if (!(fabs(value) < 1e8))
        return out;
    uint64_t units = (uint64_t)llrint(fabs(value) * scales[decimals]);
    if (value < 0 && units)
        *out++ = '-';
    char digits[16];
    int count = 0;
    for (; units || count <= decimals; units /= 10)
        digits[count++] = (char)('0' + units % 10);
    while (count > 0) {
        if (count == decimals)
            *out++ = '.';
        *out++ = digits[--count];
    }
    return out;
}

static double decibels(float power)
{
    return isnan(power) ? NAN : 10 * log10f(fmaxf(power, LEAST_GAIN));
}

static size_t write_links(struct cocast_packet_log *log)
{
    char *out = log->cells;
    for (int from = 1; from <= COCAST_MAX_NODES; from++) {
        COCAST_EACH_NODE (to, log->links.to[from]) {
            const struct cocast_logged_link *link = &log->round.links[from][to];
            if (!cocast_nodeset_has(log->round.measured.to[from], to)) {
                out = mempcpy(out, ",,,,,", 5);
                continue;
            }
            out = put_cell(out, decibels(link->gain), 2);
            out = put_cell(out, crealf(link->channel), 4);
            out = put_cell(out, cimagf(link->channel), 4);
            out = put_cell(out, link->cfo_hz, 2);
            out = put_cell(out, link->evm > 0 ? 10 * log10f(link->evm) : NAN, 2);
        }
    }
    *out++ = '\n';
    return (size_t)(out - log->cells);
}

static char *write_forwarders(char *out, const struct cocast_logged_round *round, int source)
{
    const char *start = out;
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        if (node != source && cocast_nodeset_has(round->forwarded[node], source))
            out += sprintf(out, out == start ? "%d" : " %d", node);
    return out == start ? stpcpy(out, "none") : out;
}

bool cocast_packet_log_write(struct cocast_packet_log *log)
{
    const struct cocast_logged_round *round = &log->round;
    const size_t cells = write_links(log);
    char row[PACKET_BYTES];
    char *const packet = round->round < 0 ? stpcpy(row, ",")
                                          : row + sprintf(row, "%" PRId64 ",%.6f", round->round,
                                                          fmin(round->time_s, 1e20));
    COCAST_EACH_NODE (source, round->packets) {
        const uint32_t errors = round->bit_errors[source];
        char *out = put_cell(packet, source, 0);
        out = put_cell(put_cell(out, log->packet_bits, 0), errors, 0);
        out = stpcpy(put_cell(put_cell(out, errors == 0, 0), round->spoilt, 0), ",");
        if (round->forwarding_known)
            out = write_forwarders(out, round, source);
        out = put_cell(out, round->node, 0);
        if (!put(log, log->prefix, log->prefix_length) || !put(log, row, (size_t)(out - row)) ||
            !put(log, log->cells, cells))
            return false;
    }
    return true;
}

uint64_t cocast_packet_log_bytes(const struct cocast_packet_log *log)
{
    return log->bytes;
}

size_t cocast_packet_log_round_bytes(const struct cocast_packet_log *log)
{
    return COCAST_MAX_NODES *
           (log->prefix_length + PACKET_BYTES + (size_t)log->link_count * LINK_BYTES);
}

bool cocast_packet_log_spoil(struct cocast_packet_log *log, uint64_t first, uint64_t end)
{
    const ssize_t size = (ssize_t)(end - first);
    char *rows = calloc(size + 1, 1);
    errno = rows ? EIO : ENOMEM;
    bool done = rows && fflush(log->file) == 0 &&
                pread(fileno(log->file), rows, size, (off_t)first) == size;
    for (char *at = rows; done && at && at + log->prefix_length < rows + size;) {
        at += log->prefix_length;
        for (int cell = 0; at && cell < CELLS_BEFORE_SPOILT; cell++)
            at = strchr(at + 1, ',');
        if (at && at[1])
            at[1] = '1';
        at = at ? strchr(at, '\n') : NULL;
        at += at != NULL;
    }
    done = done && pwrite(fileno(log->file), rows, size, (off_t)first) == size;
    free(rows);
    return done;
}
