#include "air/air.h"

#include "dsp/channel/noise.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    SCAN = 64,              /* samples searched for a signal at a time */
    SILENCE = 2 * SCAN,     /* with no schedule, this many zeros end a transmission */
    GAP_AFTER = 200,        /* an injected gap opens this far into a burst */
    RESTART_SAMPLES = 1024, /* a stream takes up to this long to get going */
};
static const double IDLE_IS_UNDERFLOW_S = 0.1;

/* ---- The history ---- */

void air_transmitter_free(struct air_radio *radio)
{
    free(radio->tx.history.re);
    free(radio->tx.pieces);
    radio->tx = (struct air_transmitter){0};
}

bool air_transmitter_reserve(const struct air *air, struct air_radio *radio, int past, int ahead)
{
    struct air_transmitter *tx = &radio->tx;
    if (tx->pieces && past <= tx->past && ahead <= tx->ahead)
        return true;
    past = air_later(past, tx->past);
    ahead = air_later(ahead, tx->ahead);
    /* The spare hundredth is for an oscillator that runs fast. */
    const int step = 1.01 * air->step_ns * 1e-9 * radio->radio_settings.rate_hz + 2;
    const int length = past + step + ahead + AIR_SPARE;
    const int arrays = radio->impairments.path[AIR_TX].any ? 4 : 2;
    float *memory = calloc(arrays * (size_t)length, sizeof *memory);
    if (!tx->pieces)
        tx->pieces = calloc(AIR_MAX_PIECES, sizeof *tx->pieces);
    if (!memory || !tx->pieces) {
        free(memory);
        air_transmitter_restart(radio);
        return false;
    }
    const int64_t first = radio->counter - past;
    const int64_t from = air_later(first, tx->history_first);
    for (ptrdiff_t i = 0; i < arrays && tx->history.re && from < tx->cursor; i++)
        memcpy(memory + i * length + (from - first),
               tx->history.re + i * tx->history_length + (from - tx->history_first),
               (tx->cursor - from) * sizeof *memory);
    free(tx->history.re);
    tx->history = (struct air_signal){memory, memory + length};
    tx->output = air_signal_at(tx->history, (ptrdiff_t)(arrays - 2) * length);
    tx->history_first = first;
    tx->history_length = length;
    tx->past = past;
    tx->ahead = ahead;
    return true;
}

static void slide(float *samples, int length, int by)
{
    memmove(samples, samples + by, (length - by) * sizeof *samples);
    memset(samples + length - by, 0, by * sizeof *samples);
}

static void forget_the_past(struct air_radio *radio)
{
    struct air_transmitter *tx = &radio->tx;
    const int64_t first = radio->counter - tx->past;
    const int by = air_earlier(first - tx->history_first, tx->history_length);
    if (radio->impairments.path[AIR_TX].any) {
        slide(tx->output.re, tx->history_length, by);
        slide(tx->output.im, tx->history_length, by);
    }
    if (!tx->history_silent) {
        slide(tx->history.re, tx->history_length, by);
        slide(tx->history.im, tx->history_length, by);
    }
    tx->history_first = first;

    /* The last piece stays, as it may go on after a silence. */
    int old = 0;
    while (old < tx->piece_count - 1 && tx->pieces[old].end <= first)
        old++;
    tx->piece_count -= old;
    memmove(tx->pieces, tx->pieces + old, tx->piece_count * sizeof *tx->pieces);
    tx->history_silent = tx->piece_count == 0 || tx->pieces[tx->piece_count - 1].end <= first;
}

/* ---- Finding transmissions in the samples ---- */

static void count_on_time(const struct air *air, const struct air_radio *radio,
                          struct air_on_time *on, int64_t from, int64_t to)
{
    const struct air_span span = {air_now_s(air) + air_radio_antenna_in_s(radio, from),
                                  air_now_s(air) + air_radio_antenna_in_s(radio, to)};
    if (to > from)
        air_on_time_add(on, span, 0.5 / radio->radio_settings.rate_hz);
}

static bool sounds(const struct air_transmitter *tx, int64_t sample)
{
    const int64_t index = sample - tx->history_first;
    return tx->history.re[index] != 0 || tx->history.im[index] != 0;
}

static bool goes_on(const struct air_transmitter *tx, const struct air_piece *piece, int64_t sample)
{
    if (piece->place.known)
        return sample < piece->limit;
    return !tx->fresh_burst && sample - piece->end < SILENCE;
}

static void place_from(struct air *air, const struct air_radio *radio, int64_t start,
                       struct air_piece *piece)
{
    air_frame_map_place(air, radio->node, air_radio_antenna_in_s(radio, start), &piece->place);
    piece->limit = start + 1 + (int64_t)(piece->place.span_s * radio->radio_settings.rate_hz);
    if (!piece->place.known) {
        piece->limit = INT64_MAX;
        piece->place.draw = radio->counts.bursts;
    }
}

/* In a shared slot the senders' preambles are sent one after another, so a burst may begin with a
 * long silence. Such slots need timed radios, whose timestamp shows where it really began. */
static void place(struct air *air, const struct air_radio *radio, struct air_piece *piece)
{
    if (radio->tx.fresh_burst) {
        const struct air_schedule *schedule = &air->frame_map.schedule;
        const double lead_in_s =
            schedule->lead_in_symbols ? schedule->lead_in_symbols / schedule->symbol_rate_hz : 0;
        place_from(air, radio,
                   radio->tx.burst_start + llround(lead_in_s * radio->radio_settings.rate_hz),
                   piece);
        if (air_is_shared_slot(air, radio->node, piece->place.slot) && piece->first < piece->limit)
            return;
    }
    place_from(air, radio, piece->first, piece);
}

static struct air_piece *piece_for(struct air *air, struct air_radio *radio, int64_t sample)
{
    struct air_transmitter *tx = &radio->tx;
    struct air_piece *piece = &tx->pieces[tx->piece_count ? tx->piece_count - 1 : 0];
    if (!tx->piece_count || (!goes_on(tx, piece, sample) && tx->piece_count < AIR_MAX_PIECES)) {
        piece = &tx->pieces[tx->piece_count++];
        *piece = (struct air_piece){.first = sample};
        place(air, radio, piece);
        radio->counts.bursts++;
        radio->counts.stray_bursts += piece->place.stray;
    }
    tx->fresh_burst = false;
    return piece;
}

static void find_pieces(struct air *air, struct air_radio *radio, int64_t from, int64_t to)
{
    struct air_transmitter *tx = &radio->tx;
    int64_t last_end = 0;
    while (from < to) {
        if (!sounds(tx, from)) {
            from++;
            continue;
        }
        struct air_piece *piece = piece_for(air, radio, from);
        int64_t stop = air_earlier(to, piece->place.known ? to : from + SCAN);
        if (piece->limit > from)
            stop = air_earlier(stop, piece->limit);
        for (last_end = stop; !sounds(tx, last_end - 1);)
            last_end--;
        radio->counts.sent_samples += last_end - from;
        count_on_time(air, radio, &radio->signal, piece->end ? piece->end : from, last_end);
        piece->end = last_end;
        tx->history_silent = false;
        from = stop;
    }
    if (last_end)
        radio->counts.last_sent_s = air_now_s(air) + air_radio_antenna_in_s(radio, last_end);
}

/* ---- Playing the queue ---- */

static void report(struct air_radio *radio, unsigned quirk, int code, int flags, int64_t timestamp)
{
    struct air_port *port = radio->port;
    if (!air_has(radio->profile, quirk) || radio->tx.events - port->event_tail >= AIR_EVENTS)
        return;
    if (air_has(radio->profile, AIR_TIMED))
        flags |= SOAPY_SDR_HAS_TIME;
    port->events[radio->tx.events % AIR_EVENTS] = (struct air_event){timestamp, code, flags};
    port->event_head = ++radio->tx.events;
}

static void report_now(struct air_radio *radio, unsigned quirk, int code, int flags)
{
    report(radio, quirk, code, flags, radio->tx.cursor + radio->timestamp_shift);
}

static bool load_chunk(struct air_radio *radio)
{
    struct air_transmitter *tx = &radio->tx;
    const uint64_t queued = radio->port->chunk_head - tx->chunks_done;
    if (queued == 0 || queued > AIR_CHUNKS)
        return false;
    tx->chunk = radio->port->chunks[tx->chunks_done % AIR_CHUNKS];
    tx->chunk.count = air_earlier(tx->chunk.count, tx->ring_length);
    tx->chunk.timestamp = air_later(air_earlier(tx->chunk.timestamp, INT64_MAX / 4), INT64_MIN / 4);
    tx->loaded = true;
    tx->begun = false;
    tx->chunk_done = 0;
    tx->not_before = 0;
    return true;
}

static void release_chunk(struct air_radio *radio)
{
    struct air_transmitter *tx = &radio->tx;
    tx->loaded = false;
    tx->streamed += tx->chunk.count - tx->chunk_done;
    radio->port->tx_tail = tx->drained = tx->chunk.position + tx->chunk.count;
    radio->port->chunk_tail = ++tx->chunks_done;
}

void air_transmitter_flush(struct air_radio *radio)
{
    struct air_transmitter *tx = &radio->tx;
    for (int i = 0; i < AIR_CHUNKS && (tx->loaded || load_chunk(radio)); i++)
        release_chunk(radio);
    tx->in_burst = tx->dropping = false;
    tx->reported_idle = true;
    tx->last = (struct air_sample){0};
}

void air_transmitter_start_stream(struct air_radio *radio)
{
    radio->tx.streamed = 0;
    radio->tx.stream_placed = false;
}

void air_transmitter_restart(struct air_radio *radio)
{
    air_transmitter_flush(radio);
    const struct air_transmitter old = radio->tx;
    air_transmitter_free(radio);
    radio->tx = (struct air_transmitter){
        .chunks_done = old.chunks_done,
        .drained = old.drained,
        .events = old.events,
        .ring_length =
            air_ring_length(radio->radio_settings.rate_hz, radio->profile->path[AIR_TX].mtu),
        .cursor = radio->counter,
        .reported_idle = true,
    };
}

static void drop_chunk(struct air_radio *radio)
{
    struct air_transmitter *tx = &radio->tx;
    if (tx->chunk.flags & AIR_CHUNK_ENDS)
        tx->dropping = false;
    release_chunk(radio);
}

static void drop_late_chunk(const struct air *air, struct air_radio *radio)
{
    struct air_transmitter *tx = &radio->tx;
    const int64_t hidden_until_ns = radio->fault_state.until_ns[COCAST_AIR_UNREPORTED_LATE];
    /* The writes that a stall makes late come just after it ends. */
    const bool hidden = hidden_until_ns && air->now_ns < hidden_until_ns + 500000000;
    radio->counts.late_bursts++;
    if (!hidden)
        report(radio, AIR_REPORTS_LATE, SOAPY_SDR_TIME_ERROR, 0, tx->chunk.timestamp);
    tx->in_burst = false;
    tx->dropping =
        !air_has(radio->profile, AIR_SENDS_REST_OF_LATE) || radio->radio_settings.drops_late_bursts;
    drop_chunk(radio);
}

/* Nothing goes out before it was written, even if the air is running behind the wall clock. */
static int64_t earliest_start(const struct air *air, const struct air_radio *radio)
{
    const double written_in_s =
        fmin((double)radio->tx.chunk.written_ns * 1e-9 - air_now_s(air), 60);
    return air_later(radio->tx.cursor, air_radio_counter_in(radio, fmax(written_in_s, 0)));
}

static int64_t untimed_start(const struct air *air, struct air_radio *radio)
{
    struct air_transmitter *tx = &radio->tx;
    if (tx->not_before)
        return air_later(tx->not_before, tx->cursor);
    tx->not_before = earliest_start(air, radio);
    if (tx->not_before > tx->idle_from || tx->chunk.flags & AIR_CHUNK_RESTARTS) {
        const uint64_t key = air_key(air, AIR_DRAW_START, radio->node);
        tx->not_before += (int64_t)(RESTART_SAMPLES * cocast_uniform_at(key, tx->chunks_done));
    }
    return tx->not_before;
}

static void begin_chunk(struct air_radio *radio)
{
    struct air_transmitter *tx = &radio->tx;
    tx->begun = true;
    if (!tx->in_burst) {
        tx->fresh_burst = true;
        tx->burst_start = tx->cursor;
    }
    if (!tx->in_burst && radio->fault_state.false_late) {
        radio->fault_state.false_late = false;
        report_now(radio, AIR_REPORTS_LATE, SOAPY_SDR_TIME_ERROR, 0);
    }
    tx->in_burst = true;
    tx->starved = tx->reported_idle = false;
}

static void count_underflow(struct air_radio *radio)
{
    radio->counts.underflows++;
    report_now(radio, AIR_REPORTS_UNDERFLOW, SOAPY_SDR_UNDERFLOW, 0);
}

static bool holds_sample(const struct air *air, const struct air_radio *radio)
{
    return air_fault_is_active(air, radio, COCAST_AIR_HELD_SAMPLE) &&
           (radio->tx.last.re || radio->tx.last.im);
}

static bool is_keyed_while_idle(const struct air *air, const struct air_radio *radio)
{
    return holds_sample(air, radio) || (radio->tx.in_burst && air_has(radio->profile, AIR_TIMED));
}

static void stay_idle(struct air *air, struct air_radio *radio, int64_t until)
{
    struct air_transmitter *tx = &radio->tx;
    if (tx->in_burst && !tx->starved) {
        tx->starved = true;
        count_underflow(radio);
    }
    if (!tx->reported_idle &&
        until - tx->idle_from > IDLE_IS_UNDERFLOW_S * radio->radio_settings.rate_hz) {
        tx->reported_idle = true;
        report_now(radio, AIR_REPORTS_IDLE, SOAPY_SDR_UNDERFLOW, 0);
    }
    if (holds_sample(air, radio)) {
        const float scale = air_converter_scale(radio->profile);
        for (int64_t n = tx->cursor - tx->history_first; n < until - tx->history_first; n++) {
            tx->history.re[n] = tx->last.re / scale;
            tx->history.im[n] = tx->last.im / scale;
        }
        find_pieces(air, radio, tx->cursor, until);
    }
    if (is_keyed_while_idle(air, radio))
        count_on_time(air, radio, &radio->keyed, tx->cursor, until);
    tx->cursor = until;
}

/* A pending gap opens once a burst is under way. */
static void arm_gap(struct air_radio *radio, const struct air_sample *samples, int count)
{
    for (int n = 0; n < count && radio->fault_state.gap_s > 0; n++)
        if (samples[n].re || samples[n].im) {
            struct air_transmitter *tx = &radio->tx;
            tx->gap_from = tx->cursor + n + GAP_AFTER;
            tx->gap_to = tx->gap_from + 1 +
                         (int64_t)(radio->fault_state.gap_s * radio->radio_settings.rate_hz);
            radio->fault_state.gap_s = 0;
        }
}

static void play_samples(struct air *air, struct air_radio *radio, int64_t horizon)
{
    struct air_transmitter *tx = &radio->tx;
    const uint64_t position = tx->chunk.position + tx->chunk_done;
    const struct air_sample *samples = &radio->port->tx[position & (tx->ring_length - 1)];
    int count = air_ring_run(tx->ring_length, position,
                             air_earlier(tx->chunk.count - tx->chunk_done, horizon - tx->cursor));
    arm_gap(radio, samples, count);
    const bool in_gap = tx->cursor >= tx->gap_from && tx->cursor < tx->gap_to;
    if (tx->cursor < tx->gap_to)
        count = air_earlier(count, (in_gap ? tx->gap_to : tx->gap_from) - tx->cursor);
    if (in_gap && tx->cursor == tx->gap_from)
        count_underflow(radio);
    /* In a gap a timed radio loses samples, and a stream slips. */
    if (in_gap && !air_has(radio->profile, AIR_TIMED)) {
        tx->cursor += count;
        return;
    }
    tx->stream_shift = (int64_t)tx->streamed - tx->cursor;
    tx->stream_placed = true;
    if (!in_gap && count > 0) {
        air_unpack(air->isa, samples, 1.0F / air_converter_scale(radio->profile),
                   air_signal_at(tx->history, tx->cursor - tx->history_first), count);
        tx->last = samples[count - 1];
        find_pieces(air, radio, tx->cursor, tx->cursor + count);
    }
    count_on_time(air, radio, &radio->keyed, tx->cursor, tx->cursor + count);
    tx->streamed += count;
    tx->chunk_done += count;
    tx->idle_from = tx->cursor += count;
    radio->port->tx_tail = tx->drained = position + count;
}

static void play_chunk(struct air *air, struct air_radio *radio, int64_t horizon)
{
    struct air_transmitter *tx = &radio->tx;
    play_samples(air, radio, horizon);
    if (tx->chunk_done < tx->chunk.count)
        return;
    if (tx->chunk.flags & AIR_CHUNK_ENDS) {
        tx->in_burst = false;
        if (!(tx->chunk.flags & AIR_CHUNK_NO_ACK))
            report_now(radio, AIR_ACKS, 0, SOAPY_SDR_END_BURST);
    }
    release_chunk(radio);
}

/* Begins the oldest write, waits for its time, or drops it. */
static void await_chunk(struct air *air, struct air_radio *radio, int64_t horizon)
{
    struct air_transmitter *tx = &radio->tx;
    const bool timed = tx->chunk.flags & AIR_CHUNK_TIMED;
    if (timed || tx->chunk.flags & AIR_CHUNK_RESTARTS)
        tx->dropping = false;
    if (tx->dropping) {
        drop_chunk(radio);
        return;
    }
    const int64_t start =
        timed ? tx->chunk.timestamp - radio->timestamp_shift : untimed_start(air, radio);
    const bool late = timed && start < earliest_start(air, radio);
    if (late && air_has(radio->profile, AIR_SENDS_LATE)) {
        radio->counts.late_bursts++;
        tx->chunk.timestamp = earliest_start(air, radio) + radio->timestamp_shift;
    } else if (late) {
        drop_late_chunk(air, radio);
    } else if (start > tx->cursor) {
        tx->in_burst &= !timed && !(tx->chunk.flags & AIR_CHUNK_RESTARTS);
        stay_idle(air, radio, air_earlier(start, horizon));
    } else {
        begin_chunk(radio);
    }
}

/* Makes the output from `from` up to the cursor. */
static void impair(struct air_radio *radio, int64_t from, bool keyed)
{
    struct air_transmitter *tx = &radio->tx;
    if (!radio->impairments.path[AIR_TX].any || from == tx->cursor)
        return;
    const struct air_tx_state state = {
        .keyed = keyed,
        .lo_on = radio->tx_lo_on && air_radio_faces(radio, AIR_TX),
        .into_burst = from - tx->burst_start,
        .rate_hz = radio->radio_settings.rate_hz,
        .first = from,
        .lo_offset = air_radio_lo_offset(radio, AIR_TX),
    };
    air_impair_tx(&radio->impairments, &state, air_signal_at(tx->history, from - tx->history_first),
                  air_signal_at(tx->output, from - tx->history_first), tx->cursor - from);
}

void air_transmitter_step(struct air *air, struct air_radio *radio)
{
    struct air_transmitter *tx = &radio->tx;
    if (!tx->pieces)
        return;
    forget_the_past(radio);
    if (!air_radio_faces(radio, AIR_TX))
        air_transmitter_flush(radio);
    const bool stuck = air_fault_is_active(air, radio, COCAST_AIR_STUCK_BURST);
    const int64_t horizon = air_radio_counter_in(radio, air->step_ns * 1e-9) + tx->ahead;
    /* A radio without timed bursts has nothing to switch it off between them. */
    const bool always_keyed = !air_has(radio->profile, AIR_TIMED) &&
                              radio->radio_settings.path[AIR_TX].open &&
                              air_radio_faces(radio, AIR_TX);
    if (always_keyed)
        count_on_time(air, radio, &radio->keyed, tx->cursor, horizon);
    /* A writer that keeps pace with empty chunks must not keep the air here. */
    const uint64_t last_chunk = tx->chunks_done + AIR_CHUNKS;
    while (tx->cursor < horizon) {
        const int64_t from = tx->cursor;
        const bool playing = tx->loaded && tx->begun;
        if (playing)
            play_chunk(air, radio, horizon);
        else if (!stuck && tx->chunks_done < last_chunk && (tx->loaded || load_chunk(radio)))
            await_chunk(air, radio, horizon);
        else
            stay_idle(air, radio, horizon);
        impair(radio, from, always_keyed || playing || is_keyed_while_idle(air, radio));
    }
}
