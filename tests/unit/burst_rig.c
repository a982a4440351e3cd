#include "tests/unit/burst_rig.h"

#include "dsp/channel/fading.h"
#include "dsp/channel/noise.h"
#include "dsp/hash.h"

#include <stdlib.h>
#include <string.h>

enum { NOISE_KEY = 1000, DATA_KEY };

static void complete(struct cocast_slot *slot)
{
    slot->senders = slot->senders ? slot->senders : cocast_node_bit(1);
    slot->listeners = cocast_node_bit(RIG_LISTENER);
    COCAST_EACH_NODE (sender, slot->senders) {
        slot->energy[sender] = slot->energy[sender] > 0 ? slot->energy[sender] : 0.5F;
        slot->peak = fmaxf(slot->peak, sqrtf(slot->energy[sender]));
    }
}

struct rig *rig_create(struct cocast_slot slot, double samples_per_symbol, int room)
{
    struct rig *rig = calloc(1, sizeof *rig);
    if (!rig)
        abort();
    complete(&slot);
    rig->plan.slot_count = 1;
    rig->plan.destination = RIG_LISTENER;
    rig->plan.slots[0] = slot;
    rig->slot = &rig->plan.slots[0];
    COCAST_EACH_NODE (node, slot.senders | slot.listeners) {
        rig->modems[node] = cocast_burst_modem_create(&rig->plan, node, RIG_SYMBOL_RATE_HZ,
                                                      samples_per_symbol, &rig->arena);
        if (!rig->modems[node])
            abort();
        rig->links[node].sent = COCAST_ALLOCATE(&rig->arena, cocast_cf, slot.symbols);
        rig->expected[node].known = true;
        rig->expected[node].at =
            (struct cocast_placement){(COCAST_BURST_MARGIN + room) * samples_per_symbol + 0.3,
                                      samples_per_symbol * (1 + 4e-6), 0.85 / samples_per_symbol};
    }
    const int span =
        cocast_burst_length(&slot, RIG_SYMBOL_RATE_HZ) + 2 * (COCAST_BURST_MARGIN + room);
    rig->sample_count = (int)(span * samples_per_symbol);
    /* Not from the arena, whose spare bytes would hide an overrun from a sanitiser. */
    rig->samples = calloc(rig->sample_count, sizeof *rig->samples);
    rig->one_path = calloc(rig->sample_count, sizeof *rig->one_path);
    rig->fades = COCAST_ALLOCATE(&rig->arena, cocast_cf, rig->sample_count);
    if (!rig->samples || !rig->one_path || rig->arena.failed)
        abort();
    return rig;
}

void rig_destroy(struct rig *rig)
{
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        cocast_burst_modem_destroy(rig->modems[node]);
    cocast_arena_free(&rig->arena);
    free(rig->samples);
    free(rig->one_path);
    free(rig);
}

struct rig_link *rig_set_link(struct rig *rig, int sender, double snr_db, enum cocast_fading fading)
{
    rig->links[sender].snr_db = snr_db;
    rig->links[sender].fading = fading;
    rig->expected[sender].mean_gain = (float)pow(10, snr_db / 10);
    return &rig->links[sender];
}

static void draw_packet(struct rig *rig, int sender)
{
    struct rig_link *link = &rig->links[sender];
    const uint64_t key = cocast_key(cocast_key(DATA_KEY, sender), rig->bursts);
    const float part = sqrtf(rig->slot->energy[sender] / 2);
    link->side = (uint32_t)key & ((1U << rig->slot->side_bits) - 1);
    for (int k = 0; k < rig->slot->symbols; k++) {
        const uint64_t bits = cocast_mix(key + k);
        link->sent[k] = CMPLXF(bits & 1 ? part : -part, bits & 2 ? part : -part);
    }
}

static void add_path(struct rig *rig, int sender, int path)
{
    struct rig_link *link = &rig->links[sender];
    struct cocast_placement at = rig->expected[sender].at;
    at.start += (link->late + (path ? link->echo_delays[path - 1] : 0)) * at.step;
    at.carrier += link->high / at.step;
    memset(rig->one_path, 0, rig->sample_count * sizeof *rig->one_path);
    cocast_burst_modulate(rig->modems[sender], 0,
                          &(struct cocast_emission){.symbols = link->sent, .side = link->side}, 1,
                          at, rig->one_path);

    const uint64_t key = cocast_fade_key(1, false, sender, RIG_LISTENER, path);
    cocast_cf h = cocast_block_fade(key, rig->bursts, 1);
    if (link->fading != COCAST_FADING_BLOCK)
        h /= cabsf(h);
    link->paths[path] = h *= sqrtf(powf(10, link->snr_db / 10) / (1 + link->echoes));
    if (link->fading == COCAST_FADING_JAKES) {
        cocast_jakes_fades(cocast_best_isa(), cocast_key(key, rig->bursts), link->doppler, 0,
                           1 / at.step, rig->fades, rig->sample_count);
        for (int n = 0; n < rig->sample_count; n++)
            rig->one_path[n] *= rig->fades[n];
    }
    h *= sqrtf(RIG_NOISE);
    for (int n = 0; n < rig->sample_count; n++)
        rig->samples[n] += h * rig->one_path[n];
}

void rig_send(struct rig *rig)
{
    rig->bursts++;
    const float rms = sqrtf(RIG_NOISE * (float)rig->expected[RIG_LISTENER].at.step);
    cocast_noise_fill(cocast_best_isa(), cocast_key(NOISE_KEY, rig->bursts), 0,
                      rig->noiseless ? 0 : rms, rig->samples, rig->sample_count);
    COCAST_EACH_NODE (sender, rig->slot->senders) {
        draw_packet(rig, sender);
        for (int path = 0; path <= rig->links[sender].echoes; path++)
            add_path(rig, sender, path);
    }
}

void rig_measure(struct rig *rig)
{
    cocast_burst_measure(rig->modems[RIG_LISTENER], 0, rig->samples, RIG_NOISE, rig->expected,
                         rig->seen);
}

void rig_demodulate(struct rig *rig)
{
    cocast_burst_demodulate(rig->modems[RIG_LISTENER], 0, rig->samples, RIG_NOISE, rig->expected,
                            &rig->reception);
}

cocast_cf rig_estimate(const struct rig *rig, int sender, int symbol)
{
    const struct cocast_arrival *arrival = &rig->reception.from[sender];
    return arrival->channel[symbol * arrival->stride];
}

static double misfit(const struct rig *rig)
{
    double sum = 0;
    for (int k = 0; k < rig->slot->symbols; k++) {
        cocast_cf rest = rig->reception.symbols[k];
        COCAST_EACH_NODE (sender, rig->slot->senders)
            rest -= rig_estimate(rig, sender, k) * rig->links[sender].sent[k];
        sum += cocast_power(rest);
    }
    return sum / rig->slot->symbols;
}

double rig_decibels(double ratio)
{
    return 10 * log10(ratio);
}

static void add_error(struct rig_errors *errors, double error, double variance)
{
    if (!isfinite(variance))
        return;
    errors->count++;
    errors->bias += error / variance;
    errors->variance += 1 / variance;
    errors->honesty += error * error / variance;
}

static void finish_errors(struct rig_errors *errors)
{
    errors->bias /= errors->variance;
    errors->variance = errors->count / errors->variance;
    errors->honesty /= errors->count;
}

struct rig_summary rig_run(struct rig *rig, int sender, int bursts)
{
    const struct rig_link *link = &rig->links[sender];
    const struct cocast_burst_measurement *seen = &rig->seen[sender];
    struct rig_summary summary = {0};
    for (int i = 0; i < bursts; i++) {
        rig_send(rig);
        rig_measure(rig);
        rig_demodulate(rig);
        add_error(&summary.timing, seen->timing_error - link->late, seen->timing_variance);
        add_error(&summary.carrier, seen->carrier_error - link->high, seen->carrier_variance);
        summary.gain += (double)seen->gain / bursts;
        summary.side_error_rate +=
            (rig->reception.from[sender].side != link->side) / (double)bursts;
        summary.misfit += rig->slot->pilots ? misfit(rig) / bursts : 0;
    }
    finish_errors(&summary.timing);
    finish_errors(&summary.carrier);
    return summary;
}
