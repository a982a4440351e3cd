#include "scenario/live_log.h"

#include "dsp/mac/error_counter.h"
#include "scenario/packet_log.h"

#include <math.h>
#include <stdlib.h>

struct cocast_live_log {
    const struct cocast_schedule *schedule;
    struct cocast_packet_log *csv;
    struct cocast_live_log_counts counts;
    /* Word that a round was spoilt can come for as long as the error counter remembers it. */
    struct written {
        int64_t round;
        uint64_t first, end; /* bytes */
    } written[COCAST_ERROR_COUNTER_ROUNDS];
};

struct cocast_live_log *cocast_live_log_open(const struct cocast_live_log_setup *setup)
{
    const struct cocast_network *network = setup->network;
    struct cocast_link_set links = {0};
    cocast_link_set_add(&links, setup->schedule->plan.slots, setup->schedule->scheme_slots);
    struct cocast_live_log *log = calloc(1, sizeof *log);
    if (!log)
        return NULL;
    log->schedule = setup->schedule;
    log->csv = cocast_packet_log_open(setup->file, &links);
    if (log->csv && cocast_packet_log_begin(log->csv, network->scheme->name, setup->snr_db,
                                            network->packet_symbols * (int)network->modulation))
        return log;
    cocast_live_log_close(log);
    return NULL;
}

void cocast_live_log_close(struct cocast_live_log *log)
{
    if (log)
        cocast_packet_log_close(log->csv);
    free(log);
}

static double start_s(const struct cocast_schedule *schedule, int64_t round)
{
    const int64_t frame = round / schedule->rounds_per_frame;
    const int64_t symbols = frame * schedule->frame_symbols + schedule->rounds_start +
                            round % schedule->rounds_per_frame * schedule->round_symbols;
    return (double)symbols / schedule->symbol_rate_hz;
}

/* Each link's first burst. One that its sender is known not to have sent shows only noise. */
static void add_links(const struct cocast_schedule *schedule,
                      const struct cocast_joined_round *joined, int listener,
                      struct cocast_logged_round *round)
{
    const struct cocast_round_record *record = joined->links[listener];
    for (uint32_t i = 0; i < record->burst_count; i++) {
        const struct cocast_burst_record *burst = &cocast_record_bursts(record)[i];
        cocast_nodeset *measured = &round->measured.to[burst->sender];
        if (burst->slot >= schedule->plan.slot_count || cocast_nodeset_has(*measured, listener) ||
            !cocast_round_was_sent(joined, burst->sender, schedule->plan.slots[burst->slot].phase))
            continue;
        *measured |= cocast_node_bit(listener);
        round->links[burst->sender][listener] = (struct cocast_logged_link){
            burst->gain, burst->channel, (float)(burst->offset * schedule->symbol_rate_hz),
            burst->evm};
    }
}

static bool write_round(struct cocast_live_log *log, const struct cocast_joined_round *joined)
{
    const struct cocast_round_record *record = joined->packets;
    struct cocast_logged_round *round = cocast_packet_log_round(log->csv);
    const bool numbered = record->kind == COCAST_RECORD_PACKETS;
    round->round = numbered ? record->round : -1;
    round->time_s = start_s(log->schedule, record->round);
    round->spoilt = record->spoilt;
    round->packets = record->packets;
    round->node = record->node;
    round->forwarding_known = numbered && !joined->unknown;
    const uint32_t *errors = cocast_record_bit_errors(record);
    uint64_t bit_errors = 0;
    COCAST_EACH_NODE (source, record->packets)
        bit_errors += round->bit_errors[source] = *errors++;
    for (int node = 1; node <= COCAST_MAX_NODES; node++) {
        if (joined->links[node]) {
            round->forwarded[node] = joined->links[node]->forwarded;
            add_links(log->schedule, joined, node, round);
        }
    }

    const uint64_t first = cocast_packet_log_bytes(log->csv);
    if (!cocast_packet_log_write(log->csv))
        return false;
    if (numbered)
        log->written[record->round % COCAST_ERROR_COUNTER_ROUNDS] =
            (struct written){record->round, first, cocast_packet_log_bytes(log->csv)};
    log->counts.rounds++;
    log->counts.packets += cocast_nodeset_size(record->packets);
    log->counts.bit_errors += bit_errors;
    log->counts.incomplete_rounds += joined->unknown != 0;
    return true;
}

static bool spoil(const struct cocast_live_log *log, int64_t round)
{
    const struct written *written = &log->written[round % COCAST_ERROR_COUNTER_ROUNDS];
    return written->round != round || written->first == written->end ||
           cocast_packet_log_spoil(log->csv, written->first, written->end);
}

enum cocast_log_outcome cocast_live_log_take(struct cocast_live_log *log,
                                             const struct cocast_joined_round *round,
                                             double most_bytes)
{
    const struct cocast_round_record *record = round->packets;
    if (record->kind == COCAST_RECORD_SPOILT)
        return spoil(log, record->round) ? COCAST_LOG_WRITTEN : COCAST_LOG_FAILED;
    int64_t rounds = record->kind == COCAST_RECORD_MISSED ? record->round
                                                          : record->kind == COCAST_RECORD_PACKETS;
    for (; rounds > 0; rounds--) {
        if ((double)(cocast_packet_log_bytes(log->csv) + cocast_packet_log_round_bytes(log->csv)) >
            most_bytes)
            return COCAST_LOG_FULL;
        if (!write_round(log, round))
            return COCAST_LOG_FAILED;
    }
    return COCAST_LOG_WRITTEN;
}

struct cocast_live_log_counts cocast_live_log_counts(const struct cocast_live_log *log)
{
    struct cocast_live_log_counts counts = log->counts;
    counts.bytes = cocast_packet_log_bytes(log->csv);
    return counts;
}
