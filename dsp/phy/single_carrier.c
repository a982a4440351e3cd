/* Single-carrier bursts.
 *
 *     one sender:   | preamble | side | payload |
 *     with pilots:  | preamble | side | payload | pilots | payload | pilots | ... | pilots |
 *     several:      | head of the first | gap | head of the second | gap | body of all |
 *
 * A head is a preamble and its side information. Heads are sent one after another, so a weak sender
 * is measured as if it were alone. A shared body begins with pilots too, on which each sender puts
 * its own Walsh row.
 *
 * For the equaliser, training.h puts its blocks around a burst of one sender, and takes them off
 * again. The places here leave them out.
 */
#include "dsp/phy/burst_finder.h"
#include "dsp/phy/preamble.h"
#include "dsp/phy/side_information.h"
#include "dsp/phy/training.h"
#include "dsp/phy/waveform.h"

#include <string.h>

enum {
    PREAMBLE = COCAST_PREAMBLE_SYMBOLS,
    PREAMBLE_OBSERVATIONS = 8,
    HEAD_GAP = 4,
    MAX_EFFORT = 32,
    SCRAMBLER_PERIOD = 256,
    SCRAMBLER_KEY = 1,
};

/* Places and lengths in symbols. */
struct layout {
    bool shared;
    int effort; /* symbols for each chip of side information */
    int head, head_pitch;
    int body_start, body;
    int block;  /* of pilots */
    int blocks; /* 0 without pilots */
    int runs;   /* of payload */
    int payload;
};

struct single {
    int node;
    struct cocast_pulse *pulse;
    struct cocast_preamble preambles[COCAST_NODE_TABLE];
    struct cocast_doppler_memory dopplers[COCAST_NODE_TABLE];
    cocast_cf scrambler[SCRAMBLER_PERIOD];
    struct cocast_smoother *smoother;
    struct cocast_training *training; /* NULL without the equaliser */
    struct cocast_observation *observations;
    cocast_cf *burst;    /* all of its symbols, sent or heard */
    cocast_cf *payload;  /* without the pilots */
    cocast_cf *channels; /* for each sender in turn, h at each symbol of the payload */
};

/* A coherent scheme that spreads an information symbol thinly adds up many weak symbols, each with
 * the same error in h. Its overhead has to grow to match. */
static int effort_for(const struct cocast_slot *slot)
{
    if (!slot->pilots)
        return 1;
    return (int)fminf(ceilf(0.33F / cocast_highest_energy(slot)), MAX_EFFORT);
}

static void lay_pilots(struct layout *layout, int senders, int symbols_per_pilot)
{
    layout->block = 2;
    while (layout->block < senders)
        layout->block *= 2;
    /* The loss is about (effort + senders - 1) / pilots, twice if h has a slope. */
    const int wanted = 48 * (layout->effort + senders - 1) - (layout->shared ? 0 : PREAMBLE);
    const int pilots = cocast_larger(wanted, layout->payload / symbols_per_pilot);
    layout->runs = (pilots + layout->block - 1) / layout->block;
    layout->blocks = layout->runs + layout->shared;
}

static struct layout lay_out(const struct cocast_slot *slot)
{
    const int senders = cocast_nodeset_size(slot->senders);
    struct layout layout = {
        .shared = senders > 1, .effort = effort_for(slot), .runs = 1, .payload = slot->symbols};
    layout.head = PREAMBLE + layout.effort * cocast_side_chip_count(slot->side_bits);
    layout.head_pitch = layout.head + (layout.shared ? HEAD_GAP : 0);
    layout.body_start = senders * layout.head_pitch;
    if (slot->pilots)
        lay_pilots(&layout, senders,
                   slot->symbols_per_pilot ? slot->symbols_per_pilot
                                           : COCAST_USUAL_SYMBOLS_PER_PILOT);
    layout.body = layout.payload + layout.blocks * layout.block;
    return layout;
}

static int payload_before(const struct layout *layout, int run)
{
    return (int)((int64_t)run * layout->payload / layout->runs);
}

static int run_start(const struct layout *layout, int run)
{
    return layout->body_start + payload_before(layout, run) +
           (run + layout->shared) * layout->block;
}

static int run_length(const struct layout *layout, int run)
{
    return payload_before(layout, run + 1) - payload_before(layout, run);
}

static int block_start(const struct layout *layout, int block)
{
    return run_start(layout, block + !layout->shared) - layout->block;
}

static int head_start(const struct layout *layout, const struct cocast_slot *slot, int sender)
{
    return cocast_nodeset_rank(slot->senders, sender) * layout->head_pitch;
}

static int plain_length(const struct layout *layout)
{
    return layout->body_start + layout->body;
}

static int length(const struct cocast_slot *slot, double symbol_rate_hz)
{
    (void)symbol_rate_hz;
    const struct layout layout = lay_out(slot);
    return slot->equalised ? cocast_trained_length(plain_length(&layout)) : plain_length(&layout);
}

static float symbol_limit(const struct cocast_slot *slot)
{
    return 1.001F * fmaxf(slot->peak, sqrtf(cocast_highest_energy(slot)));
}

static float peak(const struct cocast_slot *slot)
{
    return COCAST_PULSE_CREST * symbol_limit(slot);
}

static double tolerance(const void *self)
{
    (void)self;
    return 1;
}

static void *create(const struct cocast_waveform_setup *setup, struct cocast_arena *arena)
{
    int burst = 0;
    int payload = 0;
    int blocks = 0;
    int channels = 0;
    int equalised = 0;
    for (int i = 0; i < setup->slot_count; i++) {
        const struct cocast_slot *slot = setup->slots[i];
        burst = cocast_larger(burst, length(slot, setup->symbol_rate_hz));
        const struct layout layout = lay_out(slot);
        equalised = cocast_larger(equalised, slot->equalised ? plain_length(&layout) : 0);
        if (slot->pilots && cocast_nodeset_has(slot->listeners, setup->node)) {
            payload = cocast_larger(payload, slot->symbols);
            blocks = cocast_larger(blocks, layout.blocks);
            channels = cocast_larger(channels, cocast_nodeset_size(slot->senders) * slot->symbols);
        }
    }
    struct single *self = COCAST_ALLOCATE(arena, struct single, 1);
    if (!self)
        return NULL;
    self->node = setup->node;
    self->pulse = setup->pulse;
    self->smoother = cocast_smoother_create(PREAMBLE_OBSERVATIONS + blocks, arena);
    self->observations =
        COCAST_ALLOCATE(arena, struct cocast_observation, PREAMBLE_OBSERVATIONS + blocks);
    self->burst = COCAST_ALLOCATE(arena, cocast_cf, burst);
    self->payload = COCAST_ALLOCATE(arena, cocast_cf, payload);
    self->channels = COCAST_ALLOCATE(arena, cocast_cf, channels);
    cocast_qpsk_sequence(SCRAMBLER_KEY, SCRAMBLER_PERIOD, self->scrambler);
    if (arena->failed || !cocast_preambles_prepare(self->preambles, setup->senders, setup->pulse,
                                                   setup->samples_per_symbol))
        return NULL;
    self->training = equalised ? cocast_training_create(setup, equalised, arena) : NULL;
    return self->training || !equalised ? self : NULL;
}

static void destroy(void *context)
{
    const struct single *self = context;
    cocast_training_destroy(self->training);
}

/* Keeps a run of equal chips or pilots from being a tone. */
static cocast_cf scrambler_at(const struct single *self, int place)
{
    return self->scrambler[(unsigned)place % SCRAMBLER_PERIOD];
}

static void write_head(struct single *self, const struct cocast_slot *slot,
                       const struct layout *layout, uint32_t side, float amplitude)
{
    const int start = head_start(layout, slot, self->node);
    for (int k = 0; k < PREAMBLE; k++)
        self->burst[start + k] = amplitude * self->preambles[self->node].symbols[k];
    float chips[COCAST_MAX_SIDE_CHIPS];
    cocast_side_encode(side, slot->side_bits, chips);
    for (int k = PREAMBLE; k < layout->head; k++)
        self->burst[start + k] =
            amplitude * chips[(k - PREAMBLE) / layout->effort] * scrambler_at(self, start + k);
}

static void modulate(void *context, const struct cocast_slot *slot,
                     const struct cocast_emission *emission, float gain, struct cocast_placement at,
                     cocast_cf *samples)
{
    struct single *self = context;
    const struct layout layout = lay_out(slot);
    const float amplitude = sqrtf(cocast_overhead_energy(slot, self->node));
    memset(self->burst, 0, layout.body_start * sizeof *self->burst);
    write_head(self, slot, &layout, emission->side, amplitude);
    for (int run = 0; run < layout.runs; run++)
        memcpy(self->burst + run_start(&layout, run),
               emission->symbols + payload_before(&layout, run),
               run_length(&layout, run) * sizeof *self->burst);
    const int rank = cocast_nodeset_rank(slot->senders, self->node);
    for (int block = 0; block < layout.blocks; block++) {
        const int start = block_start(&layout, block);
        for (int k = 0; k < layout.block; k++)
            self->burst[start + k] =
                amplitude * cocast_walsh(rank, k) * scrambler_at(self, start + k);
    }
    cocast_limit(self->burst + layout.body_start, layout.body, symbol_limit(slot));
    if (slot->equalised)
        cocast_training_insert(self->training, self->burst, plain_length(&layout), amplitude);
    cocast_pulse_shape(self->pulse, self->burst, length(slot, 0), gain, at, samples);
}

static struct cocast_burst_measurement measure(void *context, const struct cocast_slot *slot,
                                               int sender,
                                               const struct cocast_slot_capture *capture,
                                               const struct cocast_expectation *expected)
{
    struct single *self = context;
    const struct layout layout = lay_out(slot);
    if (slot->equalised)
        return cocast_training_measure(self->training, sender, capture, expected->at,
                                       plain_length(&layout), cocast_overhead_energy(slot, sender));
    return cocast_preamble_measure(&self->preambles[sender], capture,
                                   cocast_moved(expected->at, head_start(&layout, slot, sender), 0),
                                   cocast_overhead_energy(slot, sender), expected->mean_gain);
}

static bool search(void *context, const struct cocast_slot *slot, int sender,
                   const struct cocast_slot_capture *capture, struct cocast_placement at, int range,
                   struct cocast_burst_measurement *seen)
{
    const struct single *self = context;
    const struct layout layout = lay_out(slot);
    struct cocast_preamble preamble = self->preambles[sender];
    at = cocast_moved(
        at, slot->equalised ? COCAST_TRAINING_SYMBOLS : head_start(&layout, slot, sender), 0);
    double late;
    if (!cocast_find_symbols(capture, at, preamble.symbols, PREAMBLE, range, &late))
        return false;
    *seen = cocast_preamble_measure(&preamble, capture, cocast_moved(at, late, 0),
                                    cocast_overhead_energy(slot, sender), 0);
    seen->timing_error += (float)late;
    return true;
}

/* One sender, as the listener works on it. */
struct link {
    int rank, head_start;
    float energy;
    const cocast_cf *preamble;
    struct cocast_channel_prior prior;
};

static struct cocast_observation observe(const struct single *self, int start, int count, int row)
{
    cocast_cf sum = 0;
    for (int k = 0; k < count; k++)
        sum += cocast_walsh(row, k) * conjf(scrambler_at(self, start + k)) * self->burst[start + k];
    return (struct cocast_observation){start + (count - 1) / 2.0F, count, sum * (1.0F / count)};
}

static int observe_preamble(struct single *self, const struct link *link)
{
    enum { EACH = PREAMBLE / PREAMBLE_OBSERVATIONS };
    for (int i = 0; i < PREAMBLE_OBSERVATIONS; i++) {
        const int start = link->head_start + i * EACH;
        const cocast_cf sum =
            cocast_correlate(link->preamble + i * EACH, self->burst + start, 1, EACH);
        self->observations[i] =
            (struct cocast_observation){start + (EACH - 1) / 2.0F, EACH, sum / EACH};
    }
    return PREAMBLE_OBSERVATIONS;
}

static uint32_t read_side(struct single *self, const struct layout *layout, const struct link *link,
                          int bits)
{
    const struct cocast_channel_belief belief = cocast_smoother_filter(
        self->smoother, self->observations, observe_preamble(self, link), &link->prior);
    struct cocast_observation chips[COCAST_MAX_SIDE_CHIPS];
    for (int k = 0; k < cocast_side_chip_count(bits); k++)
        chips[k] =
            observe(self, link->head_start + PREAMBLE + k * layout->effort, layout->effort, 0);
    return cocast_side_follow(chips, bits, belief);
}

/* True if one value serves for the whole payload, which spares a detector much work. */
static bool is_still(const struct cocast_knot *knots, int count, int effort, cocast_cf *mean)
{
    cocast_cf sum = 0;
    for (int i = 0; i < count; i++)
        sum += knots[i].level;
    *mean = sum / count;
    float spread = 0;
    for (int i = 0; i < count; i++)
        spread += cocast_power(knots[i].level - *mean);
    return spread / count < 0.005F / effort + 1e-5F * cocast_power(*mean);
}

static void estimate_channel(struct single *self, const struct layout *layout,
                             const struct link *link, struct cocast_arrival *arrival)
{
    /* A head in a shared slot is sampled apart from the body, so its phase is of no use. */
    int count = layout->shared ? 0 : observe_preamble(self, link);
    for (int block = 0; block < layout->blocks; block++)
        self->observations[count++] =
            observe(self, block_start(layout, block), layout->block, link->rank);
    cocast_smoother_filter(self->smoother, self->observations, count, &link->prior);
    const struct cocast_knot *knots =
        cocast_smoother_smooth(self->smoother) + count - (layout->runs + 1);

    cocast_cf *channel = self->channels + link->rank * layout->payload;
    const float scale = 1 / sqrtf(link->energy);
    arrival->channel = channel;
    arrival->stride = !is_still(knots, layout->runs + 1, layout->effort, channel);
    channel[0] *= scale;
    for (int run = 0; arrival->stride && run < layout->runs; run++)
        cocast_knots_interpolate(knots + run, run_start(layout, run), run_length(layout, run),
                                 scale, channel + payload_before(layout, run));
}

static cocast_cf *gather_payload(struct single *self, const struct layout *layout)
{
    if (!layout->blocks)
        return self->burst + layout->body_start;
    for (int run = 0; run < layout->runs; run++)
        memcpy(self->payload + payload_before(layout, run), self->burst + run_start(layout, run),
               run_length(layout, run) * sizeof *self->payload);
    return self->payload;
}

static void demodulate(void *context, const struct cocast_slot *slot,
                       const struct cocast_slot_capture *capture,
                       const struct cocast_expectation *expected,
                       const struct cocast_compromise *compromise,
                       struct cocast_reception *reception)
{
    struct single *self = context;
    const struct layout layout = lay_out(slot);
    const bool with_head = !layout.shared && (slot->side_bits || slot->pilots);
    const int first = with_head ? 0 : layout.body_start;
    if (slot->equalised)
        cocast_training_equalise(self->training, cocast_nodeset_next(slot->senders, 0), capture,
                                 compromise->at, plain_length(&layout), self->burst);
    else
        cocast_capture_match(capture, compromise->at, first, 1, plain_length(&layout) - first,
                             self->burst + first);
    COCAST_EACH_NODE (sender, slot->senders) {
        const float energy = cocast_overhead_energy(slot, sender);
        const struct cocast_expectation *own = &expected[sender];
        struct link link = {
            .rank = cocast_nodeset_rank(slot->senders, sender),
            .head_start = head_start(&layout, slot, sender),
            .energy = energy,
            .preamble = self->preambles[sender].symbols,
            .prior = {energy * own->mean_gain, own->carrier_variance, &self->dopplers[sender],
                      .learn = !slot->pilots},
        };
        if (slot->side_bits && layout.shared)
            cocast_capture_match(capture, own->at, link.head_start, 1, layout.head,
                                 self->burst + link.head_start);
        if (slot->side_bits)
            reception->from[sender].side = read_side(self, &layout, &link, slot->side_bits);
        if (slot->pilots) {
            const double apart = (own->at.carrier - compromise->at.carrier) * own->at.step;
            link.prior.carrier_variance += (float)(apart * apart);
            link.prior.learn = true;
            estimate_channel(self, &layout, &link, &reception->from[sender]);
        }
    }
    cocast_cf *payload = gather_payload(self, &layout);
    if (compromise->payload_offset != 0)
        cocast_spin(payload, slot->symbols, 0, compromise->payload_offset);
    reception->symbols = payload;
}

const struct cocast_waveform cocast_single_carrier = {
    .length = length,
    .peak = peak,
    .tolerance = tolerance,
    .create = create,
    .destroy = destroy,
    .modulate = modulate,
    .measure = measure,
    .search = search,
    .demodulate = demodulate,
};
