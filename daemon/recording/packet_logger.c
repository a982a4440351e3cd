#include "daemon/recording/packet_logger.h"

#include "daemon/control/network_document.h"
#include "daemon/control/radio_settings.h"
#include "util/clock.h"
#include "util/json_build.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* After its last round, for peers to report that it was spoilt. */
static const double grace_s = 0.5;

static void end(struct cocast_packet_logger *logger, const char *why)
{
    if (logger->full_since_s > 0)
        return;
    logger->full_since_s = cocast_now_s();
    snprintf(logger->detail, sizeof logger->detail, "%s", why);
}

static void fail(struct cocast_packet_logger *logger)
{
    if (logger->failed)
        return;
    logger->failed = true;
    logger->full_since_s = cocast_now_s();
    snprintf(logger->detail, sizeof logger->detail, "cannot write the file: %s", strerror(errno));
}

static double nominal_snr_db(struct cocast_node *node, const struct cocast_network *network)
{
    if (network->has_bench_channel)
        return network->bench_channel.snr_db;
    struct cocast_problem problem = {0};
    json_t *channel = cocast_node_channel(node, NULL, "", &problem);
    const json_t *snr_db = json_object_get(channel, "snr_db");
    const double nominal = snr_db ? json_number_value(snr_db) : NAN;
    json_decref(channel);
    return nominal;
}

static void begin(struct cocast_packet_logger *logger, struct cocast_record *network)
{
    logger->network = cocast_record_share(network);
    const struct cocast_live_log_setup setup = {logger->file, &network->network, &network->schedule,
                                                nominal_snr_db(logger->node, &network->network)};
    logger->log = cocast_live_log_open(&setup);
    if (!logger->log)
        fail(logger);
}

static bool has_enough(const struct cocast_packet_logger *logger)
{
    const double rounds = (double)cocast_live_log_counts(logger->log).rounds;
    return (logger->rounds > 0 && rounds >= logger->rounds) ||
           (logger->duration_s > 0 &&
            rounds * cocast_record_round_s(logger->network) >= logger->duration_s);
}

void cocast_packet_logger_take(struct cocast_packet_logger *logger, struct cocast_record *network,
                               const struct cocast_joined_round *round)
{
    const enum cocast_record_kind kind = round->packets->kind;
    const bool is_mark = kind == COCAST_RECORD_SPOILT;
    if (kind == COCAST_RECORD_RESET) {
        logger->awaits_reset = false;
        if (logger->log)
            end(logger, "it ended when the counters started again");
        return;
    }
    if (logger->awaits_reset || (is_mark ? !logger->log : logger->full_since_s > 0))
        return;
    if (!logger->log)
        begin(logger, network);
    if (logger->failed || network != logger->network)
        return;
    const enum cocast_log_outcome outcome =
        cocast_live_log_take(logger->log, round, logger->most_bytes);
    if (outcome == COCAST_LOG_FAILED)
        fail(logger);
    else if (outcome == COCAST_LOG_FULL)
        end(logger, "it ended when it had filled recordings_quota_bytes, or the disk; delete a log "
                    "or a recording");
    else if (has_enough(logger))
        end(logger, "");
}

bool cocast_packet_logger_rest(struct cocast_packet_logger *logger, uint64_t lost_packets)
{
    if (logger->full_since_s == 0 && !logger->awaits_reset)
        logger->dropped_packets += lost_packets;
    if (fflush(logger->file) != 0)
        fail(logger);
    struct cocast_record *network = cocast_node_record(logger->node);
    if (network && (logger->network ? network != logger->network
                                    : network->schedule.plan.destination != logger->node->id))
        end(logger, "it ended when the network changed");
    cocast_record_release(network);
    return logger->failed ||
           (logger->full_since_s > 0 && cocast_now_s() > logger->full_since_s + grace_s);
}

void cocast_packet_log_trim(int descriptor)
{
    off_t size = lseek(descriptor, 0, SEEK_END);
    for (char last; size > 0 && pread(descriptor, &last, 1, size - 1) == 1; size--)
        if (last == '\n')
            break;
    if (size >= 0 && ftruncate(descriptor, size) == 0)
        fdatasync(descriptor);
}

void cocast_packet_logger_finish(struct cocast_packet_logger *logger)
{
    if (fflush(logger->file) != 0)
        fail(logger);
    const int descriptor = dup(fileno(logger->file));
    fclose(logger->file);
    logger->file = NULL;
    if (descriptor < 0)
        return;
    cocast_packet_log_trim(descriptor);
    close(descriptor);
}

void cocast_packet_logger_free(struct cocast_packet_logger *logger)
{
    if (logger->file)
        fclose(logger->file);
    cocast_live_log_close(logger->log);
    cocast_record_release(logger->network);
    free(logger);
}

json_t *cocast_packet_logger_summary(const struct cocast_packet_logger *logger)
{
    const struct cocast_live_log_counts counts =
        logger->log ? cocast_live_log_counts(logger->log) : (struct cocast_live_log_counts){0};
    const char *state = logger->file ? "logging" : logger->failed ? "failed" : "done";
    /* clang-format off */
    return json_pack("{ss ss ss so ss ss? sI sI sI sI sI sI}",
        "id", logger->id,
        "state", state,
        "started", logger->started,
        "description", cocast_json_string(logger->description),
        "detail", logger->detail,
        "scheme", logger->network ? logger->network->network.scheme->name : NULL,
        "generation", (json_int_t)cocast_version_id_of(logger->network).generation,
        "rounds", (json_int_t)counts.rounds,
        "packets", (json_int_t)counts.packets,
        "bit_errors", (json_int_t)counts.bit_errors,
        "dropped_packets", (json_int_t)logger->dropped_packets,
        "incomplete_rounds", (json_int_t)counts.incomplete_rounds);
    /* clang-format on */
}
