#include "daemon/engine/duty_limiter.h"

/* So that a quiet frame does not show as a dip. */
enum { PEAK_WINDOWS = 3 };

void cocast_limiter_reset(struct cocast_limiter *limiter, int64_t window)
{
    limiter->window = window;
    limiter->started = false;
    limiter->oldest = limiter->next = 0;
    limiter->keyed = limiter->peaks[0] = limiter->peaks[1] = 0;
}

void cocast_limiter_advance(struct cocast_limiter *limiter, int64_t now)
{
    if (!limiter->started)
        limiter->start = limiter->peak_since = now;
    limiter->started = true;
    if (now - limiter->peak_since < PEAK_WINDOWS * limiter->window)
        return;
    limiter->peaks[1] = limiter->peaks[0];
    limiter->peaks[0] = 0;
    limiter->peak_since = now;
}

static struct cocast_keying *burst_at(struct cocast_limiter *limiter, uint64_t number)
{
    return &limiter->bursts[number % COCAST_LIMITER_BURSTS];
}

/* From `from` on. Bursts that have ended by then are forgotten. */
static int64_t keyed_since(struct cocast_limiter *limiter, int64_t from)
{
    while (limiter->oldest < limiter->next && burst_at(limiter, limiter->oldest)->end <= from)
        limiter->keyed -= burst_at(limiter, limiter->oldest++)->length;
    if (limiter->oldest == limiter->next)
        return 0;
    const struct cocast_keying *oldest = burst_at(limiter, limiter->oldest);
    const int64_t outside = from - (oldest->end - oldest->length);
    return limiter->keyed - (outside > 0 ? outside : 0);
}

/* In a full ring the oldest burst joins the next, and so counts for longer than it need. */
static void remember(struct cocast_limiter *limiter, struct cocast_keying burst)
{
    if (limiter->next - limiter->oldest == COCAST_LIMITER_BURSTS) {
        const int64_t length = burst_at(limiter, limiter->oldest++)->length;
        burst_at(limiter, limiter->oldest)->length += length;
    }
    *burst_at(limiter, limiter->next++) = burst;
    limiter->keyed += burst.length;
}

bool cocast_limiter_admit(struct cocast_limiter *limiter, double max_duty_cycle, int64_t first,
                          int64_t length)
{
    /* A burst cannot leave the radio before the last has, whatever its timestamp. */
    if (limiter->next > 0 && first < burst_at(limiter, limiter->next - 1)->end)
        first = burst_at(limiter, limiter->next - 1)->end;
    /* Of the windows that this burst adds to, the one that ends with it is the fullest. */
    const int64_t keyed = keyed_since(limiter, first + length - limiter->window) + length;
    const bool waited = limiter->started && first - limiter->start >= limiter->window;
    const bool within = (double)keyed <= max_duty_cycle * (double)limiter->window;
    if (!(max_duty_cycle >= 1 || (waited && within)))
        return false;
    remember(limiter, (struct cocast_keying){first + length, length});
    if (keyed > limiter->peaks[0])
        limiter->peaks[0] = keyed;
    return true;
}

double cocast_limiter_duty_cycle(const struct cocast_limiter *limiter)
{
    const int64_t *peaks = limiter->peaks;
    const int64_t peak = peaks[0] > peaks[1] ? peaks[0] : peaks[1];
    return peak < limiter->window ? (double)peak / (double)limiter->window : peak > 0;
}
