/* Tells a receiver that went deaf for a moment, with no word from its driver, from a fade.
 *
 * Each link's record says how often it fades out of hearing. A short silence in which nothing at
 * all is heard is put down to the radio only if, by those records, the channel would make it less
 * than once in 1e9 times. Anything likelier stays in the clean count, since to excuse a true fade
 * would flatter the error rate.
 */
#include "dsp/mac/station_state.h"

#define SURPRISE_OF_A_FAULT 20.7 /* -ln(1e-9) */
/* A longer silence may be a cut link or a dead peer. */
#define LONGEST_DROPOUT_S 0.1
/* A shorter record may not show yet that fades last as long as a dropout. */
#define SHORTEST_RECORD_S (4 * LONGEST_DROPOUT_S)

static double duration_s(const struct cocast_station *station, double rounds)
{
    return rounds * station->schedule.round_symbols / station->schedule.symbol_rate_hz;
}

static void end_silence(struct cocast_station *station, int64_t air_round)
{
    const struct cocast_dropout *silence = &station->dropout;
    if (silence->surprise > SURPRISE_OF_A_FAULT &&
        duration_s(station, silence->rounds) <= LONGEST_DROPOUT_S)
        cocast_feedback_spoil(station, silence->first_round - 1, air_round, COCAST_FAULT_DEVICE);
    station->dropout = (struct cocast_dropout){0};
}

void cocast_dropout_watch(struct cocast_station *station, int sender, int64_t air_round, bool heard)
{
    struct cocast_dropout *silence = &station->dropout;
    struct cocast_link *link = &station->links[sender];
    if (heard && silence->rounds)
        end_silence(station, air_round);
    if (!heard) {
        if (!silence->rounds) {
            silence->first_round = air_round;
            silence->coherence_rounds =
                fmax(1, station->error_counter.counters.total.tally.coherence_rounds);
        }
        silence->rounds += !silence->rounds || air_round != silence->last_round;
        silence->last_round = air_round;
        /* One fade is one chance, however many bursts it covers. */
        const double fade = silence->coherence_rounds;
        if (silence->rounds >= silence->next_chance[sender] &&
            duration_s(station, link->fades.count - silence->rounds) >= SHORTEST_RECORD_S) {
            silence->surprise -= log((link->bursts_missed + fade) / (link->bursts_due + 2 * fade));
            silence->next_chance[sender] = silence->rounds + (int64_t)ceil(fade - 0.5);
        }
    }
    link->bursts_due++;
    link->bursts_missed += !heard;
}
