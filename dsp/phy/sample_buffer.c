#include "dsp/phy/sample_buffer.h"

#include "dsp/phy/native/table.h"

#include <math.h>
#include <string.h>

#define DC_MEMORY_SAMPLES 65536.0
/* What the estimate takes of the signal's own mean falls on one subcarrier. */
#define DC_IN_CHANNEL_MEMORY_SAMPLES 2097152.0
/* Far beyond full scale, and far from where squares overflow. */
#define ABSURD_POWER 1e4F

bool cocast_sample_buffer_init(struct cocast_sample_buffer *buffer, size_t keep,
                               struct cocast_arena *arena)
{
    keep = keep > COCAST_SAMPLE_BUFFER_BLOCK ? keep : COCAST_SAMPLE_BUFFER_BLOCK;
    *buffer = (struct cocast_sample_buffer){.isa = cocast_best_isa(),
                                            .keep = keep,
                                            .capacity = 4 * (keep + COCAST_SAMPLE_BUFFER_BLOCK)};
    buffer->samples = COCAST_ALLOCATE(arena, cocast_cf, buffer->capacity);
    return buffer->samples != NULL;
}

void cocast_sample_buffer_restart(struct cocast_sample_buffer *buffer, int64_t sample)
{
    buffer->first = buffer->end = sample;
    buffer->in_period = 0;
}

/* Each period counts by the inverse of its variance, so that bursts hardly do. One with no
 * variance is a driver's filling, not a signal. Where the DC is in the channel, a burst can have a
 * mean of its own and little variance, so the power counts too, and the silences decide. */
static void weigh_period(struct cocast_sample_buffer *buffer, cocast_cf dc,
                         struct cocast_moments period)
{
    const double count = COCAST_SAMPLE_BUFFER_BLOCK;
    const double complex mean = period.sum / count;
    const double power = period.energy / count;
    const double variance = power - creal(mean * conj(mean));
    if (!(variance > 1e-4 * power) || variance < 1e-14)
        return;
    const bool in_channel = buffer->dc_in_channel;
    const double kept = 1 - count / (in_channel ? DC_IN_CHANNEL_MEMORY_SAMPLES : DC_MEMORY_SAMPLES);
    const double weight = count / (in_channel ? variance * power : variance);
    buffer->dc_sum = kept * buffer->dc_sum + weight * (dc + mean);
    buffer->dc_weight = kept * buffer->dc_weight + weight;
}

static void append_piece(struct cocast_sample_buffer *buffer, const cocast_cf *samples,
                         size_t count, cocast_cf *out)
{
    const cocast_cf dc = buffer->dc_weight > 0 ? buffer->dc_sum / buffer->dc_weight : 0;
    cocast_remove_dc *const remove_dc = cocast_phy_native(buffer->isa)->remove_dc;
    struct cocast_moments moments = remove_dc(samples, count, dc, out);
    if (!(moments.energy < ABSURD_POWER * count)) {
        memset(out, 0, count * sizeof *out);
        moments = (struct cocast_moments){0};
    }
    buffer->in_period = (buffer->in_period + count) % COCAST_SAMPLE_BUFFER_BLOCK;
    if (buffer->in_period != 0)
        return;
    /* A period that came in pieces is summed again, so that it rounds as if it had come whole. */
    cocast_cf *period = out + count - COCAST_SAMPLE_BUFFER_BLOCK;
    if (period != out)
        moments = remove_dc(period, COCAST_SAMPLE_BUFFER_BLOCK, 0, period);
    weigh_period(buffer, dc, moments);
}

void cocast_sample_buffer_append(struct cocast_sample_buffer *buffer, const cocast_cf *samples,
                                 size_t count)
{
    size_t held = (size_t)(buffer->end - buffer->first);
    if (held + count > buffer->capacity) {
        memmove(buffer->samples, buffer->samples + held - buffer->keep,
                buffer->keep * sizeof *samples);
        held = buffer->keep;
        buffer->first = buffer->end - (int64_t)held;
    }
    buffer->end += (int64_t)count;

    for (size_t done = 0; done < count;) {
        const size_t room = COCAST_SAMPLE_BUFFER_BLOCK - buffer->in_period;
        const size_t piece = count - done < room ? count - done : room;
        append_piece(buffer, samples + done, piece, buffer->samples + held + done);
        done += piece;
    }
}
