/* Hands each slot to its waveform, and does what is the same for all of them. */
#include "dsp/phy/burst.h"

#include "dsp/phy/waveform.h"

enum { PULSE_SPAN_SYMBOLS = 256, MOST_MUTED_SYMBOLS = 24, END_SYMBOLS = 64 };

struct engine {
    const struct cocast_waveform *waveform;
    void *self;
    bool owner; /* later slots of the same format borrow it */
};

struct cocast_burst_modem {
    const struct cocast_plan *plan;
    double symbol_rate_hz;
    struct cocast_pulse *pulse;
    struct engine engines[COCAST_MAX_SLOTS];
};

static const struct cocast_waveform *waveform_of(const struct cocast_slot *slot)
{
    return slot->subcarriers ? &cocast_ofdm : &cocast_single_carrier;
}

/* An assigned slot's burst has the same shape whoever sends it. */
static struct cocast_slot with_a_sender(const struct cocast_slot *slot)
{
    struct cocast_slot resolved = *slot;
    if (!slot->senders)
        resolved.senders = slot->candidates & -slot->candidates;
    return resolved;
}

int cocast_burst_length(const struct cocast_slot *slot, double symbol_rate_hz)
{
    const struct cocast_slot resolved = with_a_sender(slot);
    return waveform_of(slot)->length(&resolved, symbol_rate_hz);
}

float cocast_burst_peak(const struct cocast_slot *slot)
{
    const struct cocast_slot resolved = with_a_sender(slot);
    return waveform_of(slot)->peak(&resolved);
}

static bool takes_part(const struct cocast_slot *slot, int node)
{
    return cocast_nodeset_has(cocast_slot_transmitters(slot) | slot->listeners, node);
}

static bool same_format(const struct cocast_slot *a, const struct cocast_slot *b)
{
    return a->subcarriers == b->subcarriers && (!a->subcarriers || a->prefix_s == b->prefix_s);
}

/* Builds one engine for slot `first` and for every later one of its format. */
static bool add_engine(struct cocast_burst_modem *modem, int first,
                       struct cocast_waveform_setup setup, struct cocast_arena *arena)
{
    const struct cocast_slot *slots = modem->plan->slots;
    for (int i = first; i < modem->plan->slot_count; i++) {
        if (takes_part(&slots[i], setup.node) && same_format(&slots[i], &slots[first])) {
            setup.slots[setup.slot_count++] = &slots[i];
            setup.senders |= cocast_slot_transmitters(&slots[i]);
        }
    }
    const struct cocast_waveform *waveform = waveform_of(&slots[first]);
    void *self = waveform->create(&setup, arena);
    for (int i = 0; self && i < setup.slot_count; i++)
        modem->engines[setup.slots[i] - slots] = (struct engine){waveform, self, i == 0};
    return self != NULL;
}

struct cocast_burst_modem *cocast_burst_modem_create(const struct cocast_plan *plan, int node,
                                                     double symbol_rate_hz,
                                                     double samples_per_symbol,
                                                     struct cocast_arena *arena)
{
    struct cocast_burst_modem *modem = COCAST_ALLOCATE(arena, struct cocast_burst_modem, 1);
    struct cocast_pulse *pulse = cocast_pulse_create(samples_per_symbol, PULSE_SPAN_SYMBOLS, arena);
    if (!modem || !pulse)
        return NULL;
    modem->plan = plan;
    modem->symbol_rate_hz = symbol_rate_hz;
    modem->pulse = pulse;
    const struct cocast_waveform_setup setup = {
        .node = node,
        .destination = node == plan->destination,
        .symbol_rate_hz = symbol_rate_hz,
        .samples_per_symbol = samples_per_symbol,
        .pulse = pulse,
    };
    for (int i = 0; i < plan->slot_count; i++) {
        if (takes_part(&plan->slots[i], node) && !modem->engines[i].self &&
            !add_engine(modem, i, setup, arena)) {
            cocast_burst_modem_destroy(modem);
            return NULL;
        }
    }
    return modem;
}

void cocast_burst_modem_destroy(struct cocast_burst_modem *modem)
{
    for (int i = 0; modem && i < COCAST_MAX_SLOTS; i++) {
        const struct engine *engine = &modem->engines[i];
        if (engine->owner && engine->waveform->destroy)
            engine->waveform->destroy(engine->self);
    }
}

void cocast_burst_modulate(struct cocast_burst_modem *modem, int slot,
                           const struct cocast_emission *emission, float gain,
                           struct cocast_placement at, cocast_cf *samples)
{
    const struct engine *engine = &modem->engines[slot];
    engine->waveform->modulate(engine->self, &modem->plan->slots[slot], emission, gain, at,
                               samples);
}

static struct cocast_slot_capture capture_of(const struct cocast_burst_modem *modem,
                                             const cocast_cf *samples, float noise)
{
    return (struct cocast_slot_capture){modem->pulse, samples, 1 / sqrtf(fmaxf(noise, 1e-30F))};
}

/* Whether too little is left of the known symbols that open the burst to measure a gain on. */
static bool loses_head(const struct cocast_slot *slot, int sender, float muted_symbols)
{
    return cocast_nodeset_rank(slot->senders, sender) == 0 &&
           muted_symbols > (slot->subcarriers ? slot->subcarriers : MOST_MUTED_SYMBOLS);
}

/* From the power of the burst's last symbols; NAN where other senders share those. */
static float gain_at_end(const struct cocast_burst_modem *modem, const struct cocast_slot *slot,
                         int sender, const struct cocast_slot_capture *capture,
                         struct cocast_placement at)
{
    if (cocast_nodeset_size(slot->senders) > 1)
        return NAN;
    cocast_cf end[END_SYMBOLS];
    const int count = cocast_smaller(END_SYMBOLS, slot->symbols);
    cocast_capture_match(capture, at, cocast_burst_length(slot, modem->symbol_rate_hz) - count, 1,
                         count, end);
    return (cocast_total_power(end, 1, count) / count - 1) / cocast_overhead_energy(slot, sender);
}

void cocast_burst_measure(struct cocast_burst_modem *modem, int slot, const cocast_cf *samples,
                          float noise, const struct cocast_expectation *expected,
                          struct cocast_burst_measurement *seen)
{
    const struct engine *engine = &modem->engines[slot];
    const struct cocast_slot *format = &modem->plan->slots[slot];
    const struct cocast_slot_capture capture = capture_of(modem, samples, noise);
    COCAST_EACH_NODE (sender, format->senders) {
        seen[sender] =
            engine->waveform->measure(engine->self, format, sender, &capture, &expected[sender]);
        if (loses_head(format, sender, expected[sender].muted_symbols))
            seen[sender].gain = gain_at_end(modem, format, sender, &capture, expected[sender].at);
    }
}

bool cocast_burst_search(struct cocast_burst_modem *modem, int slot, int sender,
                         const cocast_cf *samples, float noise, struct cocast_placement at,
                         int range, struct cocast_burst_measurement *seen)
{
    const struct engine *engine = &modem->engines[slot];
    const struct cocast_slot *format = &modem->plan->slots[slot];
    const struct cocast_slot_capture capture = capture_of(modem, samples, noise);
    *seen = cocast_no_measurement;
    return engine->waveform->search(engine->self, format, sender, &capture, at, range, seen) &&
           isfinite(seen->timing_variance);
}

/* A sender's claim on the sampling instants: the interference that it causes when they are off. */
static float claim(const struct cocast_slot *slot, const struct cocast_expectation *expected,
                   int sender)
{
    const float power = cocast_overhead_energy(slot, sender) * expected[sender].mean_gain;
    return expected[sender].known ? fminf(fmaxf(power, 1e-3F), 1e12F) : 1e-20F;
}

static void find_compromise(const struct cocast_slot *slot,
                            const struct cocast_expectation *expected, double tolerance,
                            struct cocast_compromise *compromise)
{
    int strongest = cocast_nodeset_next(slot->senders, 0);
    COCAST_EACH_NODE (sender, slot->senders)
        if (claim(slot, expected, sender) > claim(slot, expected, strongest))
            strongest = sender;
    const struct cocast_placement base = expected[strongest].at;
    float total = 0;
    COCAST_EACH_NODE (sender, slot->senders) {
        const bool near = fabs(expected[sender].at.start - base.start) <= tolerance * base.step;
        compromise->weights[sender] = near ? claim(slot, expected, sender) : 0;
        total += compromise->weights[sender];
    }
    compromise->at = base;
    compromise->payload_offset = 0;
    COCAST_EACH_NODE (sender, slot->senders) {
        const float weight = compromise->weights[sender] /= total;
        compromise->at.start += weight * (expected[sender].at.start - base.start);
        compromise->at.step += weight * (expected[sender].at.step - base.step);
        compromise->at.carrier += weight * (expected[sender].at.carrier - base.carrier);
        compromise->payload_offset += weight * expected[sender].payload_offset;
    }
}

void cocast_burst_demodulate(struct cocast_burst_modem *modem, int slot, const cocast_cf *samples,
                             float noise, const struct cocast_expectation *expected,
                             struct cocast_reception *reception)
{
    const struct engine *engine = &modem->engines[slot];
    const struct cocast_slot *format = &modem->plan->slots[slot];
    const struct cocast_slot_capture capture = capture_of(modem, samples, noise);
    struct cocast_compromise compromise;
    find_compromise(format, expected, engine->waveform->tolerance(engine->self), &compromise);
    COCAST_EACH_NODE (sender, format->senders)
        reception->from[sender] = (struct cocast_arrival){.mean_gain = expected[sender].mean_gain};
    engine->waveform->demodulate(engine->self, format, &capture, expected, &compromise, reception);
}

int cocast_burst_differences(struct cocast_burst_modem *modem, double *difference, int capacity)
{
    for (int i = 0; i < modem->plan->slot_count; i++) {
        const struct engine *engine = &modem->engines[i];
        if (engine->owner && engine->waveform->differences)
            return engine->waveform->differences(engine->self, difference, capacity);
    }
    return 0;
}
