#include "air/air.h"

#include "dsp/channel/noise.h"
#include "dsp/hash.h"

#include <math.h>
#include <string.h>

static const double ROUNDING_POWER = 1.0 / 6;
static const double LEAST_DC = 4, MOST_DC = 16; /* steps */
static const double TURNAROUND_S = 0.03;
static const float OWN_LEAK = 0.25F; /* of the transmitter's full scale, at the receiver's */

void air_receiver_restart(const struct air *air, struct air_radio *radio)
{
    struct air_receiver *rx = &radio->rx;
    const uint64_t dc_key = air_key(air, AIR_DRAW_DC, radio->node);
    const double dc_size = LEAST_DC + (MOST_DC - LEAST_DC) * cocast_uniform_at(dc_key, 0);
    *rx = (struct air_receiver){
        .written = rx->published,
        .published = rx->published,
        .transfers_from = rx->published,
        .marks = rx->marks,
        .ring_length =
            air_ring_length(radio->radio_settings.rate_hz, radio->radio_settings.transfer),
        .needs_mark = true,
        .switched_to_tx = rx->switched_to_tx,
        .channel_revision = air->channel_revision,
        /* The counter starts again with each opening and rate, and the noise must not. */
        .noise_key = cocast_key(air_key(air, AIR_DRAW_NOISE, radio->node), air->now_ns),
        .dc = dc_size * cexp(2 * COCAST_PI * I * cocast_uniform_at(dc_key, 1)),
    };
}

void air_receiver_restamp(struct air_radio *radio)
{
    radio->rx.needs_mark = true;
}

static bool has_room_for_mark(const struct air_radio *radio)
{
    return radio->rx.marks - radio->port->mark_tail < AIR_MARKS;
}

static void put_mark(struct air_radio *radio, uint32_t flags)
{
    struct air_receiver *rx = &radio->rx;
    radio->port->marks[rx->marks % AIR_MARKS] = (struct air_mark){
        .position = rx->written,
        .timestamp = radio->counter + 1 + radio->timestamp_shift,
        .flags = flags,
    };
    radio->port->mark_head = ++rx->marks;
}

static void publish(struct air_radio *radio, uint64_t position)
{
    if (position > radio->rx.published)
        radio->port->rx_head = radio->rx.published = position;
}

void air_receiver_overflow(struct air_radio *radio)
{
    struct air_receiver *rx = &radio->rx;
    rx->needs_mark = true;
    if (rx->overflowing)
        return;
    rx->overflowing = true;
    radio->counts.overflows++;
    radio->port->overflows++;
    /* Its buffers' ends must stay where a program that counts samples expects them. */
    if (air_has(radio->profile, AIR_FORGETS_PARTS))
        rx->written -= (rx->written - rx->transfers_from) % radio->radio_settings.transfer;
    rx->transfers_from = rx->written;
    publish(radio, rx->written);
    if (has_room_for_mark(radio))
        put_mark(radio, AIR_MARK_OVERFLOW);
}

/* After an overflow the ring must first be half empty, or one would follow another. */
static bool has_room(const struct air_radio *radio, int count)
{
    const struct air_receiver *rx = &radio->rx;
    const uint64_t queued = rx->written - radio->port->rx_tail;
    const uint64_t most = rx->overflowing ? rx->ring_length / 2 : rx->ring_length - count;
    return queued <= most && has_room_for_mark(radio);
}

static bool is_listening(struct air_radio *radio)
{
    struct air_receiver *rx = &radio->rx;
    if (!air_radio_faces(radio, AIR_RX)) {
        rx->switched_to_tx = true;
        rx->written = rx->transfers_from = rx->published;
        return false;
    }
    if (rx->switched_to_tx)
        rx->muted_until = air_radio_counter_in(radio, TURNAROUND_S);
    rx->switched_to_tx = false;
    return radio->radio_settings.path[AIR_RX].active && !radio->fault_state.hung;
}

/* While a radio sends, its own leak is all that it hears. */
static void hear_itself(const struct air_radio *radio, int64_t first, int count,
                        struct air_signal sum)
{
    const struct air_transmitter *tx = &radio->tx;
    const int64_t delay = llround(radio->tx_delay_samples);
    const float gain = OWN_LEAK * air_converter_scale(radio->profile);
    for (int i = 0; i < tx->piece_count; i++) {
        const int64_t from = air_later(tx->pieces[i].first + delay, first);
        const int64_t to = air_earlier(tx->pieces[i].end + delay, first + count);
        if (from >= to)
            continue;
        const struct air_signal in = air_signal_at(tx->output, from - delay - tx->history_first);
        const struct air_signal out = air_signal_at(sum, from - first);
        for (int n = 0; n < to - from; n++) {
            out.re[n] = gain * in.re[n];
            out.im[n] = gain * in.im[n];
        }
    }
}

static void receive_block(struct air *air, struct air_radio *radio, int64_t first, int count,
                          float noise_rms)
{
    struct air_receiver *rx = &radio->rx;
    _Alignas(64) float re[AIR_BLOCK], im[AIR_BLOCK];
    _Alignas(64) cocast_cf noise[AIR_BLOCK];
    const struct air_signal sum = {re, im};
    const double lo_offset = air_radio_lo_offset(radio, AIR_RX);
    memset(re, 0, count * sizeof *re);
    memset(im, 0, count * sizeof *im);
    if (first > rx->muted_until && !air_fault_is_active(air, radio, COCAST_AIR_DEAF)) {
        COCAST_EACH_NODE (from, air->open)
            air_link_carry(air, &air->radios[from], radio, first, count, sum);
        air_interferers_add(air, radio, first, count, sum);
        if (!air_radio_has_loopback(radio))
            hear_itself(radio, first, count, sum);
        air_impair_rx(&radio->impairments, radio->radio_settings.rate_hz, lo_offset, sum, count);
    }
    if (lo_offset != 0)
        air_add_at_lo(rx->dc, lo_offset, first, sum, count);
    cocast_noise_fill(air->isa, rx->noise_key, first, noise_rms, noise, count);
    air_quantise(air->isa, sum, noise, lo_offset != 0 ? 0 : rx->dc,
                 air_converter_scale(radio->profile),
                 &radio->port->rx[rx->written & (rx->ring_length - 1)], count,
                 &radio->counts.clipped_samples);
    rx->written += count;
}

static void receive_samples(struct air *air, struct air_radio *radio, int count)
{
    struct air_receiver *rx = &radio->rx;
    const bool new_channel = rx->channel_revision != air->channel_revision;
    if (rx->needs_mark || new_channel)
        put_mark(radio, new_channel ? AIR_MARK_NEW_CHANNEL : 0);
    rx->needs_mark = rx->overflowing = false;
    rx->channel_revision = air->channel_revision;

    const bool never_clipped = radio->counts.clipped_samples == 0;
    const float noise_rms = sqrt(AIR_NOISE_POWER - ROUNDING_POWER) * air_radio_gain(radio, AIR_RX);
    for (int done = 0; done < count;) {
        const int block =
            air_ring_run(rx->ring_length, rx->written, air_earlier(count - done, AIR_BLOCK));
        receive_block(air, radio, radio->counter + 1 + done, block, noise_rms);
        done += block;
    }
    if (never_clipped && radio->counts.clipped_samples > 0)
        air_warn(air, "the receiver of node %d has clipped; lower its gain or channel.snr_db",
                 radio->node);
}

void air_receiver_step(struct air *air, struct air_radio *radio)
{
    struct air_receiver *rx = &radio->rx;
    const int count = air_radio_counter_in(radio, air->step_ns * 1e-9) - radio->counter;
    if (!is_listening(radio) || air_fault_is_active(air, radio, COCAST_AIR_LOST_SAMPLES))
        rx->needs_mark = true;
    else if (air_fault_is_active(air, radio, COCAST_AIR_OVERFLOW) || !has_room(radio, count))
        air_receiver_overflow(radio);
    else
        receive_samples(air, radio, count);

    if (!air_fault_is_active(air, radio, COCAST_AIR_STALL) &&
        !air_fault_is_active(air, radio, COCAST_AIR_UNREPORTED_LATE))
        publish(radio,
                rx->written - (rx->written - rx->transfers_from) % radio->radio_settings.transfer);
}
