#include "dsp/phy/beacon.h"

#include "dsp/hash.h"
#include "dsp/phy/convolutional.h"

#include <liquid/liquid.h>
#include <math.h>

enum {
    FIELD_BYTES = 15,
    CRC_BITS = 24,
    MESSAGE_BITS = 8 * FIELD_BYTES + CRC_BITS,
    STEPS = MESSAGE_BITS + COCAST_CODE_MEMORY,
    /* Differential errors come in pairs; this parts them. It shares no factor with the body. */
    INTERLEAVER_STRIDE = 17,
    PHASE_WINDOW = 16,
};

_Static_assert(2 * STEPS == COCAST_BEACON_BODY, "the code fills the body");
_Static_assert((int)STEPS <= COCAST_CODE_MAX_STEPS, "the decoder has room");

struct message {
    uint8_t bytes[STEPS / 8 + 1];
    int position;
};

static void put(struct message *message, uint64_t value, int bits)
{
    for (int bit = 0; bit < bits; bit++, message->position++)
        message->bytes[message->position / 8] |= (value >> bit & 1) << message->position % 8;
}

static uint64_t get(struct message *message, int bits)
{
    uint64_t value = 0;
    for (int bit = 0; bit < bits; bit++, message->position++)
        value |= (uint64_t)(message->bytes[message->position / 8] >> message->position % 8 & 1)
                 << bit;
    return value;
}

static uint32_t checksum(struct message *message)
{
    return crc_generate_key(LIQUID_CRC_24, message->bytes, FIELD_BYTES);
}

static struct message pack(const struct cocast_beacon *beacon)
{
    struct message message = {0};
    put(&message, beacon->version, 4);
    put(&message, beacon->sender - 1, 5);
    put(&message, beacon->generation, COCAST_GENERATION_BITS);
    put(&message, beacon->hash, COCAST_HASH_BITS);
    put(&message, beacon->term, COCAST_TERM_BITS);
    put(&message, beacon->timekeeper - 1, 5);
    put(&message, beacon->lineage, COCAST_LINEAGE_BITS);
    put(&message, beacon->frame, COCAST_FRAME_BITS);
    put(&message, beacon->hops, 3);
    put(&message, beacon->age, 7);
    put(&message, beacon->ranging, 1);
    put(&message, beacon->placement, COCAST_PLACEMENT_BITS);
    put(&message, checksum(&message), CRC_BITS);
    message.position = 0;
    return message;
}

static bool unpack(struct message *message, struct cocast_beacon *beacon)
{
    beacon->version = (int)get(message, 4);
    beacon->sender = (int)get(message, 5) + 1;
    beacon->generation = get(message, COCAST_GENERATION_BITS);
    beacon->hash = get(message, COCAST_HASH_BITS);
    beacon->term = get(message, COCAST_TERM_BITS);
    beacon->timekeeper = (int)get(message, 5) + 1;
    beacon->lineage = (int)get(message, COCAST_LINEAGE_BITS);
    beacon->frame = (int64_t)get(message, COCAST_FRAME_BITS);
    beacon->hops = (int)get(message, 3);
    beacon->age = (int)get(message, 7);
    beacon->ranging = get(message, 1);
    beacon->placement = (int)get(message, COCAST_PLACEMENT_BITS);
    return get(message, CRC_BITS) == checksum(message) && beacon->version != 0;
}

static int body_position(int coded_bit)
{
    return coded_bit * INTERLEAVER_STRIDE % COCAST_BEACON_BODY;
}

/* Whitening: a young epoch's fields are mostly zeros, which would go out as a tone. */
static float whitening_sign(int coded_bit)
{
    return cocast_mix(coded_bit + 1) & 1 ? -1.0F : 1.0F;
}

void cocast_beacon_preamble(cocast_cf symbols[COCAST_BEACON_PREAMBLE])
{
    for (int k = 0; k < COCAST_CHIRP_SYMBOLS; k++) {
        const double t = k - (COCAST_CHIRP_SYMBOLS - 1) / 2.0;
        symbols[k] = cexp(I * COCAST_PI * COCAST_CHIRP_SWEEP * t * t / COCAST_CHIRP_SYMBOLS);
        symbols[COCAST_CHIRP_SYMBOLS + k] = conjf(symbols[k]);
    }
}

void cocast_beacon_encode(const struct cocast_beacon *beacon,
                          cocast_cf symbols[COCAST_BEACON_SYMBOLS])
{
    const struct message message = pack(beacon);
    float coded[COCAST_BEACON_BODY], signs[COCAST_BEACON_BODY];
    cocast_code_encode(message.bytes, STEPS, coded);
    for (int bit = 0; bit < COCAST_BEACON_BODY; bit++)
        signs[body_position(bit)] = whitening_sign(bit) * coded[bit];
    cocast_cf *body = symbols + COCAST_BEACON_PREAMBLE;
    for (int k = 0; k < COCAST_BEACON_BODY; k++)
        body[k] = body[k - 1] * signs[k];
}

void cocast_beacon_fixed_bits(const struct cocast_beacon *beacon,
                              struct cocast_fixed_bit bits[COCAST_BEACON_FIXED_BITS])
{
    const struct message message = pack(beacon);
    float coded[COCAST_BEACON_BODY];
    cocast_code_encode(message.bytes, STEPS, coded);
    for (int bit = 0; bit < COCAST_BEACON_FIXED_BITS; bit++)
        bits[bit] = (struct cocast_fixed_bit){COCAST_BEACON_PREAMBLE + body_position(bit),
                                              whitening_sign(bit) * coded[bit]};
}

/* From each body symbol's evidence that it kept the sign of the one before. */
static struct message decode_body(const float *kept)
{
    float evidence[COCAST_BEACON_BODY];
    for (int bit = 0; bit < COCAST_BEACON_BODY; bit++)
        evidence[bit] = kept[body_position(bit)] * whitening_sign(bit);
    struct message message = {0};
    cocast_code_decode(evidence, STEPS, message.bytes);
    return message;
}

/* Nearly coherent: the squares of its neighbours give each symbol's phase, up to a sign. That
 * gains about 1 dB over plain products, as long as the channel holds for the window. */
static void weigh_against_neighbours(const cocast_cf *body, float *kept)
{
    cocast_cf squares = 0;
    for (int k = -1; k < PHASE_WINDOW; k++)
        squares += body[k] * body[k];
    for (int k = 0; k < COCAST_BEACON_BODY; k++) {
        if (k + PHASE_WINDOW < COCAST_BEACON_BODY)
            squares += body[k + PHASE_WINDOW] * body[k + PHASE_WINDOW];
        if (k > PHASE_WINDOW)
            squares -= body[k - PHASE_WINDOW - 2] * body[k - PHASE_WINDOW - 2];
        const cocast_cf reference = conjf(csqrtf(squares));
        const float before = crealf(body[k - 1] * reference);
        const float now = crealf(body[k] * reference);
        kept[k] = copysignf(fminf(fabsf(before), fabsf(now)), before * now);
    }
}

bool cocast_beacon_decode(const cocast_cf symbols[COCAST_BEACON_SYMBOLS],
                          struct cocast_beacon *beacon)
{
    const cocast_cf *body = symbols + COCAST_BEACON_PREAMBLE;
    float kept[COCAST_BEACON_BODY];
    for (int k = 0; k < COCAST_BEACON_BODY; k++)
        kept[k] = crealf(body[k] * conjf(body[k - 1]));
    struct message message = decode_body(kept);
    if (unpack(&message, beacon))
        return true;

    weigh_against_neighbours(body, kept);
    message = decode_body(kept);
    return unpack(&message, beacon);
}
