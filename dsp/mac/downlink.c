/* The downlink's two slots. The destination sends a packet in the first, and names a repeater in
 * it. One lag later that node repeats the packet; if none was named, the destination sends a
 * second.
 */
#include "dsp/hash.h"
#include "dsp/mac/station_state.h"

#include <string.h>

enum { FIRST, SECOND };

static int which_of(const struct cocast_station *station, const struct cocast_event *event)
{
    return event->index - station->schedule.scheme_slots;
}

static uint64_t key_of(int64_t round, int which)
{
    return cocast_key(cocast_key((uint64_t)round, 0xd0), (uint64_t)which);
}

bool cocast_downlink_init(struct cocast_station *station, int depth)
{
    const struct cocast_schedule *schedule = &station->schedule;
    struct cocast_downlink *downlink = &station->downlink;
    struct cocast_arena *arena = &station->arena;
    const int bytes = cocast_downlink_bytes(&station->network);
    if (!station->network.downlink_symbols)
        return true;
    const struct cocast_slot *slot = &schedule->plan.slots[schedule->scheme_slots];
    cocast_downlink_codec_init(&downlink->codec, &station->network, slot->subcarriers, arena);
    downlink->symbols = COCAST_ALLOCATE(arena, cocast_cf, slot->symbols);
    downlink->rounds = COCAST_ALLOCATE(arena, struct cocast_downlink_round, depth);
    for (; downlink->depth < depth && !arena->failed; downlink->depth++)
        downlink->rounds[downlink->depth].payload = COCAST_ALLOCATE(arena, uint8_t, bytes);
    cocast_downlink_clear(station);
    return !arena->failed;
}

void cocast_downlink_clear(struct cocast_station *station)
{
    for (int index = 0; index < station->downlink.depth; index++)
        station->downlink.rounds[index].number = -1;
}

static struct cocast_downlink_round *entry_of(const struct cocast_station *station, int64_t round)
{
    return &station->downlink.rounds[round % station->downlink.depth];
}

int cocast_downlink_named(const struct cocast_station *station, int64_t round)
{
    const struct cocast_downlink_round *first = entry_of(station, round);
    if (first->number != round)
        return 0;
    return first->repeater ? first->repeater : station->schedule.plan.destination;
}

bool cocast_downlink_is_needed(const struct cocast_station *station, int64_t round)
{
    const int named = cocast_downlink_named(station, round);
    return !named || named == station->schedule.plan.destination;
}

void cocast_downlink_transmit(struct cocast_station *station, const struct cocast_event *event,
                              struct cocast_emission *emission)
{
    const struct cocast_plan *plan = &station->schedule.plan;
    const int64_t round = cocast_round_of_slot(&station->schedule, event);
    struct cocast_downlink_round *entry = entry_of(station, round);
    const bool repeats = !station_is_destination(station);
    const int which = repeats ? FIRST : which_of(station, event);
    if (!repeats && which == FIRST) {
        const int chosen = cocast_traffic_choose_repeater(station);
        entry->number = round;
        entry->repeater =
            chosen && cocast_nodeset_has(plan->sources | plan->relays, chosen) ? chosen : 0;
    }
    if (!repeats)
        cocast_traffic_fill_downlink(station, round, which, entry->payload);
    *emission = (struct cocast_emission){.symbols = station->downlink.symbols};
    cocast_downlink_encode(&station->downlink.codec, key_of(round, which), entry->repeater,
                           entry->payload, emission->symbols);

    struct cocast_feedback_counters *counters = station_feedback_counters(station, round);
    if (counters) {
        counters->downlink_sent += !repeats;
        counters->downlink_repeats_sent += repeats;
    }
}

void cocast_downlink_receive(struct cocast_station *station, const struct cocast_event *event,
                             int sender, const struct cocast_reception *reception)
{
    const int64_t round = cocast_round_of_slot(&station->schedule, event);
    const bool repeated = sender != station->schedule.plan.destination;
    const int which = repeated ? FIRST : which_of(station, event);
    int repeater;
    const uint8_t *payload =
        cocast_downlink_decode(&station->downlink.codec, key_of(round, which), reception->symbols,
                               &reception->from[sender], &repeater);
    if (!payload)
        return;
    if (which_of(station, event) == FIRST) {
        struct cocast_downlink_round *entry = entry_of(station, round);
        entry->number = round;
        entry->repeater = repeater;
        memcpy(entry->payload, payload, station->downlink.codec.payload_bytes);
    }
    if (station->is_reference_receiver)
        return;
    struct cocast_feedback_counters *counters = station_feedback_counters(station, round);
    if (counters) {
        counters->downlink_received++;
        counters->downlink_repeats_received += repeated;
    }
    cocast_traffic_hear_downlink(station, round, which_of(station, event), sender, payload);
}
