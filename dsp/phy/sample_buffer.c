#include "dsp/phy/sample_buffer.h"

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

COCAST_KERNEL(cocast_remove_dc,
              (const cocast_cf *in, size_t count, cocast_cf dc, cocast_cf *out, cocast_cf *sum,
               float *energy),
              (in, count, dc, out, sum, energy))
{
    cocast_vf offset = {0}, sums = {0}, squares = {0};
    for (int lane = 0; lane < COCAST_LANES; lane++)
        offset[lane] = lane % 2 ? cimagf(dc) : crealf(dc);
    size_t n = 0;
    for (; n + COCAST_LANES / 2 <= count; n += COCAST_LANES / 2) {
        const cocast_vf x = *(const cocast_vf *)(in + n) - offset;
        *(cocast_vf *)(out + n) = x;
        sums += x;
        squares += x * x;
    }
    *sum = 0;
    *energy = 0;
    for (int lane = 0; lane < COCAST_LANES; lane += 2) {
        *sum += sums[lane] + I * sums[lane + 1];
        *energy += squares[lane] + squares[lane + 1];
    }
    for (; n < count; n++) {
        out[n] = in[n] - dc;
        *sum += out[n];
        *energy += cocast_power(out[n]);
    }
}

/* Each period counts by the inverse of its variance, so that bursts hardly do. One with no
 * variance is a driver's filling, not a signal. Where the DC is in the channel, a run of equal
 * symbols has little variance too, so the power counts instead. */
static void weigh_period(struct cocast_sample_buffer *buffer, cocast_cf dc, cocast_cf *period)
{
    const double count = COCAST_SAMPLE_BUFFER_BLOCK;
    cocast_cf sum;
    float energy;
    cocast_remove_dc(buffer->isa, period, COCAST_SAMPLE_BUFFER_BLOCK, 0, period, &sum, &energy);
    const double complex mean = sum / count;
    const double power = energy / count;
    const double variance = power - creal(mean * conj(mean));
    if (!(variance > 1e-4 * power) || variance < 1e-14)
        return;
    const bool in_channel = buffer->dc_in_channel;
    const double kept = 1 - count / (in_channel ? DC_IN_CHANNEL_MEMORY_SAMPLES : DC_MEMORY_SAMPLES);
    const double weight = count / (in_channel ? power : variance);
    buffer->dc_sum = kept * buffer->dc_sum + weight * (dc + mean);
    buffer->dc_weight = kept * buffer->dc_weight + weight;
}

static void append_piece(struct cocast_sample_buffer *buffer, const cocast_cf *samples,
                         size_t count, cocast_cf *out)
{
    const cocast_cf dc = buffer->dc_weight > 0 ? buffer->dc_sum / buffer->dc_weight : 0;
    cocast_cf sum;
    float energy;
    cocast_remove_dc(buffer->isa, samples, count, dc, out, &sum, &energy);
    if (!(energy < ABSURD_POWER * count))
        memset(out, 0, count * sizeof *out);
    buffer->in_period = (buffer->in_period + count) % COCAST_SAMPLE_BUFFER_BLOCK;
    if (buffer->in_period == 0)
        weigh_period(buffer, dc, out + count - COCAST_SAMPLE_BUFFER_BLOCK);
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
