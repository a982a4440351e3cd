/* OFDM bursts. Every symbol has its prefix.
 *
 *     | training | side | payload | payload | ...
 *
 * With several senders, each sends the first two alone, as its head, and all share the payload. The
 * side symbol's even subcarriers are known, and their rotation since the training gives the CFO;
 * the odd ones carry the side information. That rotation is ambiguous beyond about 0.4 subcarrier,
 * so a training that shows ICI is searched for in frequency first. Through the payload, the cyclic
 * prefixes give the CFO.
 *
 * Symbols are made and read at two samples a symbol, so that no subcarrier has an alias inside
 * the pulse's band. The pulse is then only an interpolator, and its droop is taken out at each
 * subcarrier. Every subcarrier is rotated by a known multiple of 90 degrees, which keeps repetitive
 * data from making peaks.
 */
#include "dsp/phy/ofdm.h"

#include <string.h>

enum { PAYLOAD_KEY = 100 }; /* a node's training has its id as the key */

/* Over the rms. Gaussian samples clipped here are distorted by -55 dB. */
#define CREST 3.2F

static int prefix_of(const struct cocast_slot *slot, double symbol_rate_hz)
{
    return (int)fmin(ceil(slot->prefix_s * symbol_rate_hz - 1e-6), slot->subcarriers);
}

static int length(const struct cocast_slot *slot, double symbol_rate_hz)
{
    return (payload_start(slot) + slot->symbols / slot->subcarriers) *
           (slot->subcarriers + prefix_of(slot, symbol_rate_hz));
}

/* A relay that amplifies has packets far above its mean power; its slot's peak shows that. */
static float peak(const struct cocast_slot *slot)
{
    return fmaxf(CREST * sqrtf(cocast_highest_energy(slot)), 1.5F * slot->peak);
}

static double tolerance(const void *context)
{
    const struct ofdm *self = context;
    return self->prefix + 1;
}

static void fill_tables(struct ofdm *self)
{
    const int n = self->subcarriers;
    const int middle = n / 2;
    cocast_qpsk_sequence(PAYLOAD_KEY, n, self->scrambler);
    for (int q = 0; q < n; q++) {
        const double droop = cocast_pulse_response(self->pulse, (double)(q - middle) / n);
        self->scales[q] = (float)(1 / (2 * sqrt(n) * droop));
        self->taper[q] = (float)(sin(COCAST_PI * (q + 0.5) / n) / sqrt(0.5 * n));
    }
}

static void allocate_buffers(struct ofdm *self, const struct cocast_waveform_setup *setup,
                             struct cocast_arena *arena)
{
    const int n = self->subcarriers;
    int burst = 0;
    int payload = 0;
    for (int i = 0; i < setup->slot_count; i++) {
        burst = cocast_larger(burst, length(setup->slots[i], setup->symbol_rate_hz));
        payload = cocast_larger(payload, setup->slots[i]->symbols);
    }
    self->burst = COCAST_ALLOCATE(arena, cocast_cf, 2 * burst);
    self->heard = COCAST_ALLOCATE(arena, cocast_cf, 2 * (n + self->prefix));
    self->payload = COCAST_ALLOCATE(arena, cocast_cf, payload);
    self->scrambler = COCAST_ALLOCATE(arena, cocast_cf, n);
    self->scales = COCAST_ALLOCATE(arena, float, n);
    self->taper = COCAST_ALLOCATE(arena, float, n);
    self->first = COCAST_ALLOCATE(arena, cocast_cf, n);
    self->second = COCAST_ALLOCATE(arena, cocast_cf, n);
    self->response = COCAST_ALLOCATE(arena, float, 2 * n);
}

static bool open_links(struct ofdm *self, cocast_nodeset senders, struct cocast_arena *arena)
{
    const int cells = head_length(self->subcarriers, COCAST_MAX_SIDE_BITS) * self->subcarriers;
    COCAST_EACH_NODE (sender, senders) {
        struct link *link = &self->links[sender];
        link->training = COCAST_ALLOCATE(arena, cocast_cf, cells);
        link->response = COCAST_ALLOCATE(arena, cocast_cf, self->subcarriers);
        if (arena->failed ||
            !cocast_paths_open(&link->paths, 2 * self->subcarriers, self->prefix, arena))
            return false;
        cocast_qpsk_sequence((uint64_t)sender, cells, link->training);
    }
    return cocast_paths_open(&self->blank_paths, 2 * self->subcarriers, self->prefix, arena);
}

static void destroy(void *context)
{
    struct ofdm *self = context;
    cocast_fft_close(&self->fft);
}

static void *create(const struct cocast_waveform_setup *setup, struct cocast_arena *arena)
{
    for (int i = 0; i < setup->slot_count; i++)
        if (setup->slots[i]->pilots)
            return NULL;
    struct ofdm *self = COCAST_ALLOCATE(arena, struct ofdm, 1);
    if (!self)
        return NULL;
    self->node = setup->node;
    self->subcarriers = setup->slots[0]->subcarriers;
    self->prefix = prefix_of(setup->slots[0], setup->symbol_rate_hz);
    self->measures_selectivity = setup->destination;
    self->pulse = setup->pulse;
    allocate_buffers(self, setup, arena);
    if (arena->failed || !open_links(self, setup->senders, arena) ||
        !cocast_fft_open(&self->fft, 2 * self->subcarriers, arena) ||
        !cocast_selectivity_open(&self->selectivity, &self->fft, arena)) {
        destroy(self);
        return NULL;
    }
    fill_tables(self);
    return self;
}

void cocast_ofdm_synthesise(struct ofdm *self, const cocast_cf *values, const cocast_cf *scrambling)
{
    const int n = self->subcarriers;
    const int middle = n / 2;
    cocast_cf *bins = self->fft.in;
    memset(bins + n - middle, 0, n * sizeof *bins);
    for (int q = 0; q < middle; q++)
        bins[2 * n - middle + q] = self->scales[q] * scrambling[q] * values[q];
    for (int q = middle; q < n; q++)
        bins[q - middle] = self->scales[q] * scrambling[q] * values[q];
    cocast_fft_backward(&self->fft);
}

static void write_symbol(struct ofdm *self, int index, const cocast_cf *values,
                         const cocast_cf *scrambling)
{
    const int body = 2 * self->subcarriers;
    const int prefix = 2 * self->prefix;
    cocast_cf *out = self->burst + index * (prefix + body);
    cocast_ofdm_synthesise(self, values, scrambling);
    memcpy(out, self->fft.out + body - prefix, prefix * sizeof *out);
    memcpy(out + prefix, self->fft.out, body * sizeof *out);
}

static void write_head(struct ofdm *self, const struct cocast_slot *slot, uint32_t side)
{
    const int n = self->subcarriers;
    const float amplitude = sqrtf(cocast_overhead_energy(slot, self->node));
    const int chip_count = cocast_side_chip_count(slot->side_bits);
    float chips[COCAST_MAX_SIDE_CHIPS];
    cocast_side_encode(side, slot->side_bits, chips);
    for (int symbol = 0; symbol < head_length(n, slot->side_bits); symbol++) {
        for (int q = 0; q < n; q++) {
            const int cell = (symbol - 1) * n + q;
            const bool known = !symbol || !chip_count || cell % 2 == 0;
            self->first[q] = known ? amplitude : amplitude * chips[cell / 2 % chip_count];
        }
        write_symbol(self, head_start(slot, self->node) + symbol, self->first,
                     self->links[self->node].training + symbol * n);
    }
}

static void modulate(void *context, const struct cocast_slot *slot,
                     const struct cocast_emission *emission, float gain, struct cocast_placement at,
                     cocast_cf *samples)
{
    struct ofdm *self = context;
    const int n = self->subcarriers;
    const int pitch = 2 * (n + self->prefix);
    int symbol = payload_start(slot);
    memset(self->burst, 0, symbol * pitch * sizeof *self->burst);
    write_head(self, slot, emission->side);
    for (int done = 0; done < slot->symbols; done += n) {
        memcpy(self->first, emission->symbols + done, n * sizeof *self->first);
        cocast_limit(self->first, n, 1e3F * peak(slot));
        write_symbol(self, symbol++, self->first, self->scrambler);
    }
    const int first = (int)ceil(at.start - COCAST_PULSE_REACH * at.step);
    const int last = (int)(at.start + ((symbol * pitch - 1) / 2.0 + COCAST_PULSE_REACH) * at.step);
    at.step /= 2;
    cocast_pulse_shape(self->pulse, self->burst, symbol * pitch, gain, at, samples);
    cocast_limit(samples + first, last + 1 - first, 0.9999F * gain * peak(slot));
}

const struct cocast_waveform cocast_ofdm = {
    .length = length,
    .peak = peak,
    .tolerance = tolerance,
    .create = create,
    .destroy = destroy,
    .modulate = modulate,
    .measure = cocast_ofdm_measure,
    .search = cocast_ofdm_search,
    .demodulate = cocast_ofdm_demodulate,
    .differences = cocast_ofdm_differences,
};
