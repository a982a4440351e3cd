#include "dsp/sim/tally.h"

#include "dsp/hash.h"

#include <endian.h>
#include <math.h>
#include <string.h>

/* Eight labels at a time: each byte of a random word gives 8 / bits of them. */
void cocast_test_packet(int source, uint64_t round, enum cocast_modulation modulation, int symbols,
                        uint8_t *labels)
{
    const int bits = (int)modulation;
    const uint64_t mask = 0x0101010101010101U * ((1U << bits) - 1);
    uint64_t state = cocast_key(source, round), word = 0;
    int unused_bits = 0;
    for (int k = 0; k < symbols; k += 8) {
        if (unused_bits < bits) {
            state += 0x9e3779b97f4a7c15U;
            word = cocast_mix(state);
            unused_bits = 8;
        }
        const uint64_t eight = htole64(word & mask);
        if (symbols - k >= 8)
            memcpy(labels + k, &eight, 8);
        else
            memcpy(labels + k, &eight, symbols - k);
        word >>= bits;
        unused_bits -= bits;
    }
}

/* How many of `count` words of `bits` bits a guess gets wrong, rounded up. */
static uint64_t wrong_guesses(int count, int bits)
{
    return count - (bits < 31 ? count >> bits : 0);
}

static void count_differences(const uint8_t *sent, const uint8_t *decided, int symbols,
                              int codeword_symbols, struct cocast_errors *errors)
{
    unsigned bits = 0, labels = 0;
    for (int k = 0; k < symbols; k++) {
        const uint8_t x = sent[k] ^ decided[k];
        const uint8_t pairs = (x & 5) + (x >> 1 & 5);
        bits += (uint8_t)((pairs & 3) + (pairs >> 2));
        labels += x != 0;
    }
    errors->bit_errors += bits;
    errors->symbol_errors += labels;
    if (codeword_symbols == 1) {
        errors->codeword_errors += labels;
        return;
    }
    for (int k = 0; k < symbols; k += codeword_symbols) {
        const int length = symbols - k < codeword_symbols ? symbols - k : codeword_symbols;
        errors->codeword_errors += memcmp(sent + k, decided + k, length) != 0;
    }
}

void cocast_compare_packet(const uint8_t *sent, const uint8_t *decided,
                           enum cocast_modulation modulation, int symbols, int codeword_symbols,
                           struct cocast_errors *errors)
{
    const int bits = (int)modulation, span = codeword_symbols > 1 ? codeword_symbols : 1;
    const int codewords = span == 1 ? symbols : (symbols + span - 1) / span;
    errors->bits += (uint64_t)symbols * bits;
    errors->symbols += symbols;
    errors->codewords += codewords;
    errors->packets++;
    if (decided && memcmp(sent, decided, symbols) == 0)
        return;
    errors->packet_errors++;
    if (decided) {
        count_differences(sent, decided, symbols, span, errors);
        return;
    }
    errors->bit_errors += wrong_guesses(symbols * bits, 1);
    errors->symbol_errors += wrong_guesses(symbols, bits);
    errors->codeword_errors += wrong_guesses(codewords, span * bits);
}

void cocast_errors_add(struct cocast_errors *sum, const struct cocast_errors *more)
{
    sum->bits += more->bits;
    sum->bit_errors += more->bit_errors;
    sum->symbols += more->symbols;
    sum->symbol_errors += more->symbol_errors;
    sum->codewords += more->codewords;
    sum->codeword_errors += more->codeword_errors;
    sum->packets += more->packets;
    sum->packet_errors += more->packet_errors;
}

static void double_batches(struct cocast_error_spread *spread)
{
    enum { HALF = COCAST_TALLY_BATCHES / 2 };
    for (int i = 0; i < HALF; i++)
        spread->batches[i] = spread->batches[2 * i] + spread->batches[2 * i + 1];
    memset(spread->batches + HALF, 0, HALF * sizeof *spread->batches);
}

static void append_rounds(struct cocast_tally *tally, uint64_t rounds, double bits_each,
                          double packets_each)
{
    if (!tally->rounds_per_batch)
        tally->rounds_per_batch = 1;
    const uint64_t end = tally->rounds + rounds;
    for (; end > tally->rounds_per_batch * COCAST_TALLY_BATCHES; tally->rounds_per_batch *= 2) {
        double_batches(&tally->of_bits);
        double_batches(&tally->of_packets);
    }
    const int shift = __builtin_ctzll(tally->rounds_per_batch);
    for (uint64_t at = tally->rounds; bits_each > 0 && at < end;) {
        const uint64_t batch = at >> shift, batch_end = (batch + 1) << shift;
        const uint64_t next = batch_end < end ? batch_end : end;
        tally->of_bits.batches[batch] += bits_each * (double)(next - at);
        tally->of_packets.batches[batch] += packets_each * (double)(next - at);
        at = next;
    }
    tally->rounds = end;
}

void cocast_tally_add_weighted(struct cocast_tally *tally, const struct cocast_errors *round,
                               double weight)
{
    const double bits = weight * (double)round->bit_errors;
    const double packets = weight * (double)round->packet_errors;
    cocast_errors_add(&tally->sum, round);
    tally->error_rounds += round->bit_errors > 0;
    tally->of_bits.squares += bits * bits;
    tally->of_packets.squares += packets * packets;
    append_rounds(tally, 1, bits, packets);
}

void cocast_tally_add_round(struct cocast_tally *tally, const struct cocast_errors *round)
{
    cocast_tally_add_weighted(tally, round, 1);
}

void cocast_tally_add_span(struct cocast_tally *tally, uint64_t rounds, uint64_t error_rounds,
                           const struct cocast_errors *totals)
{
    if (!rounds)
        return;
    const double bits = (double)totals->bit_errors, packets = (double)totals->packet_errors;
    cocast_errors_add(&tally->sum, totals);
    tally->error_rounds += error_rounds;
    if (error_rounds) {
        tally->of_bits.squares += bits * bits / (double)error_rounds;
        tally->of_packets.squares += packets * packets / (double)error_rounds;
    }
    append_rounds(tally, rounds, bits / (double)rounds, packets / (double)rounds);
}

double cocast_weighted_errors(const struct cocast_error_spread *spread)
{
    double sum = 0;
    for (int i = 0; i < COCAST_TALLY_BATCHES; i++)
        sum += spread->batches[i];
    return sum;
}
