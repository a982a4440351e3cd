/* dqsfc's published four-relay code, with its two misprints corrected. Groups of four adjacent
 * subcarriers carry x = (a, b, c, d), and the recursion runs along frequency.
 *
 *     X(x) has the columns (a, b, c, d), (-b*, a*, -d*, c*), (-c*, -d*, a*, b*), (d, -c, -b, a)
 *     Source     x' = X(v) x, from (1, 1, 1, 1) / 2;   v = (s1, s2, rho s3, rho s4) / 2
 *     Relay p    sends column p of X(what it heard)
 *     Detector   minimises |y' - X(v) y|^2, which splits into the pairs (v1, v4) and (v2, v3)
 */
#include "dsp/scheme/dqsfc.h"
#include "dsp/scheme/planning.h"

#include <math.h>

enum { GROUP = 4 };

struct coder {
    const struct cocast_dqsfc_shape *shape;
    int per_ofdm_symbol, symbols;
    cocast_cf v[GROUP][COCAST_MAX_POINTS]; /* by place and label */
};

static bool check(const struct cocast_dqsfc_shape *shape, struct cocast_plan *plan,
                  struct cocast_error *error)
{
    if (shape->relays != GROUP)
        return cocast_fail(error, "network.roles",
                           "the paper's variant needs 4 relays, but there are %d; repaired "
                           "and hadamard take 2 to 8",
                           shape->relays);
    if (shape->coherent)
        return cocast_fail(error, "network.options.detection",
                           "the paper's variant is differential; repaired and hadamard can be "
                           "coherent");
    if (shape->constellation.modulation != COCAST_BPSK || !shape->rotation)
        cocast_plan_warn(plan,
                         "the paper's recursion keeps its energy only for bpsk with rotation; "
                         "expect an error floor");
    if (shape->copies != 2 || !shape->interleave)
        cocast_plan_warn(plan, "copies and interleave have no effect on the paper's variant");
    return true;
}

static struct cocast_dqsfc_size size(const struct cocast_dqsfc_shape *shape)
{
    const int per_ofdm_symbol = shape->subcarriers - GROUP, points = shape->constellation.size;
    const int ofdm_symbols = (shape->packet_symbols - 1) / per_ofdm_symbol + 1;
    return (struct cocast_dqsfc_size){
        .symbols = ofdm_symbols * shape->subcarriers,
        .codeword_symbols = GROUP,
        .diversity = shape->rotation ? GROUP : 2,
        .relays_at_once = GROUP,
        .crest = 2.001,
        .codebook_crest = 1,
        .decide_cost = shape->packet_symbols * (32.0 * points + 8 * points * points),
    };
}

static void *create(const struct cocast_dqsfc_shape *shape, struct cocast_arena *arena)
{
    struct coder *self = COCAST_ALLOCATE(arena, struct coder, 1);
    if (!self)
        return NULL;
    const struct cocast_constellation *constellation = &shape->constellation;
    const cocast_cf rho = shape->rotation ? cexp(I * COCAST_PI / constellation->size) : 1;
    self->shape = shape;
    self->per_ofdm_symbol = shape->subcarriers - GROUP;
    self->symbols = size(shape).symbols;
    for (int place = 0; place < GROUP; place++)
        for (int label = 0; label < constellation->size; label++)
            self->v[place][label] = (place < 2 ? 0.5F : 0.5F * rho) * constellation->points[label];
    return self;
}

/* Entry i of column p of X(x) is x[i ^ p], conjugated in the two middle columns, with this sign. */
static const float signs[GROUP][GROUP] = {
    {1, 1, 1, 1}, {-1, 1, -1, 1}, {-1, -1, 1, 1}, {1, -1, -1, 1}};

static cocast_cf entry(int column, int i, cocast_cf value)
{
    return signs[column][i] * (column == 1 || column == 2 ? conjf(value) : value);
}

/* Adds to `sum` the part of X(v) x that is due to v[place]. */
static void add_part(int place, cocast_cf value, const cocast_cf *x, cocast_cf *sum)
{
    for (int column = 0; column < GROUP; column++)
        sum[place ^ column] += entry(column, place ^ column, value) * x[column];
}

static void encode(void *coder, const uint8_t *packet, float amplitude, cocast_cf *burst)
{
    const struct coder *self = coder;
    int label = 0;
    for (int at = 0; at < self->symbols; at += GROUP) {
        const bool is_reference = at % self->shape->subcarriers == 0;
        for (int i = 0; i < GROUP; i++)
            burst[at + i] = is_reference ? amplitude : 0;
        /* Padding repeats the packet: a constant would put the energy into a few tall pulses. */
        for (int place = 0; !is_reference && place < GROUP; place++)
            add_part(place, self->v[place][packet[label++ % self->shape->packet_symbols]],
                     burst + at - GROUP, burst + at);
    }
}

static void forward(const void *coder, int relay, const cocast_cf *heard, float gain,
                    cocast_cf *burst)
{
    const struct coder *self = coder;
    for (int at = 0; at < self->symbols; at += GROUP)
        for (int i = 0; i < GROUP; i++)
            burst[at + i] = gain * entry(relay, i, heard[at + (i ^ relay)]);
}

/* `y` is the group before; the group to detect follows it. */
static void detect_pair(const struct coder *self, const cocast_cf *y, int place, uint8_t *labels)
{
    const int points = self->shape->constellation.size, partner = GROUP - 1 - place;
    cocast_cf first[COCAST_MAX_POINTS][GROUP], second[COCAST_MAX_POINTS][GROUP];
    for (int label = 0; label < points; label++) {
        for (int i = 0; i < GROUP; i++) {
            first[label][i] = -y[GROUP + i];
            second[label][i] = 0;
        }
        add_part(place, self->v[place][label], y, first[label]);
        add_part(partner, self->v[partner][label], y, second[label]);
    }
    float least = INFINITY;
    labels[place] = labels[partner] = 0;
    for (int a = 0; a < points; a++) {
        for (int b = 0; b < points; b++) {
            float cost = 0;
            for (int i = 0; i < GROUP; i++)
                cost += cocast_power(first[a][i] + second[b][i]);
            if (cost < least) {
                least = cost;
                labels[place] = a;
                labels[partner] = b;
            }
        }
    }
}

static void detect(void *coder, const cocast_cf *burst, uint8_t *packet)
{
    const struct coder *self = coder;
    const int length = self->shape->packet_symbols;
    for (int first = 0; first < length; first += GROUP) {
        const cocast_cf *y = burst + first + first / self->per_ofdm_symbol * GROUP;
        uint8_t labels[GROUP];
        detect_pair(self, y, 0, labels);
        detect_pair(self, y, 1, labels);
        for (int i = 0; i < GROUP && first + i < length; i++)
            packet[first + i] = labels[i];
    }
}

const struct cocast_dqsfc_code cocast_dqsfc_paper = {check, size, create, encode, forward, detect};
