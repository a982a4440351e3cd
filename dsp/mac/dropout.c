/* Tells a receiver that went deaf for a moment, with no word from its driver, from a fade.
 *
 * Each link's record says how often it fades out of hearing. A short spell in which nothing at all
 * is heard is put down to the radio only if, by those records, the channel would make it less than
 * once in 1e9 times. Anything likelier stays in the clean count, since to excuse a true fade would
 * flatter the error rate.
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

static void end_spell(struct cocast_station *station, int64_t air_round)
{
    const struct cocast_dropout *spell = &station->dropout;
    if (spell->surprise > SURPRISE_OF_A_FAULT &&
        duration_s(station, spell->rounds) <= LONGEST_DROPOUT_S)
        cocast_feedback_spoil(station, spell->first_round - 1, air_round, COCAST_FAULT_DEVICE);
    station->dropout = (struct cocast_dropout){0};
}

void cocast_dropout_watch(struct cocast_station *station, int sender, int64_t air_round, bool heard)
{
    struct cocast_dropout *spell = &station->dropout;
    struct cocast_link *link = &station->links[sender];
    if (heard && spell->rounds)
        end_spell(station, air_round);
    if (!heard) {
        if (!spell->rounds) {
            spell->first_round = air_round;
            spell->coherence_rounds =
                fmax(1, station->error_counter.counters.total.tally.coherence_rounds);
        }
        spell->rounds += !spell->rounds || air_round != spell->last_round;
        spell->last_round = air_round;
        /* One fade is one chance, however many bursts it covers. */
        const double fade = spell->coherence_rounds;
        if (spell->rounds >= spell->next_chance[sender] &&
            duration_s(station, link->fades.count - spell->rounds) >= SHORTEST_RECORD_S) {
            spell->surprise -= log((link->bursts_missed + fade) / (link->bursts_due + 2 * fade));
            spell->next_chance[sender] = spell->rounds + (int64_t)ceil(fade - 0.5);
        }
    }
    link->bursts_due++;
    link->bursts_missed += !heard;
}
