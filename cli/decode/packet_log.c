#include "cli/decode/packet_log.h"

#include "scenario/packet_log.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static void put(void *context, const struct cocast_round_record *record)
{
    struct decode_packet_log *log = context;
    if (!log->log || log->failure)
        return;
    struct cocast_round_record **links = &log->links[record->round % DECODE_OPEN_ROUNDS];
    if (record->kind == COCAST_RECORD_LINKS) {
        free(*links);
        *links = malloc(record->size);
        if (*links)
            memcpy(*links, record, record->size);
        log->failure = *links ? 0 : ENOMEM;
        return;
    }
    struct cocast_joined_round round = {.packets = record, .unknown = log->peers};
    if (record->kind == COCAST_RECORD_PACKETS && *links && (*links)->round == record->round &&
        (*links)->lineage == record->lineage)
        round.links[record->node] = *links;
    if (cocast_live_log_take(log->log, &round, INFINITY) != COCAST_LOG_WRITTEN)
        log->failure = errno;
}

struct cocast_record_port decode_packet_log_port(struct decode_packet_log *log)
{
    return (struct cocast_record_port){log, log->path ? put : NULL};
}

bool decode_packet_log_open(struct decode_packet_log *log, const struct cocast_station *station,
                            const struct cocast_station_setup *setup, struct cocast_error *error)
{
    if (!log->path)
        return true;
    const struct cocast_network *network = setup->network;
    const struct cocast_schedule *schedule = cocast_station_schedule(station);
    log->peers = schedule->members & ~cocast_node_bit(setup->node);
    log->file = cocast_packet_log_create(log->path, true, error);
    if (!log->file)
        return false;
    log->log = cocast_live_log_open(&(struct cocast_live_log_setup){
        log->file, network, schedule,
        network->has_bench_channel ? network->bench_channel.snr_db : NAN});
    return log->log || cocast_fail(error, "", "out of memory");
}

bool decode_packet_log_close(struct decode_packet_log *log, struct cocast_error *error)
{
    for (int i = 0; i < DECODE_OPEN_ROUNDS; i++)
        free(log->links[i]);
    cocast_live_log_close(log->log);
    log->log = NULL;
    if (log->file && fclose(log->file) != 0 && !log->failure)
        log->failure = errno;
    return !log->failure || cocast_fail(error, COCAST_PACKET_LOG_FLAG, "cannot write %.200s: %s",
                                        log->path, strerror(log->failure));
}
