/* limits.max_duty_cycle in the engine: what the node asks of a schedule, and the gate for bursts.
 */
#include "daemon/engine/internals.h"

#include <math.h>

struct cocast_duty_limit cocast_engine_duty_limit(struct cocast_engine *engine,
                                                  const struct cocast_network *network,
                                                  const struct cocast_network_radios *radios)
{
    pthread_mutex_lock(&engine->lock);
    struct cocast_limits other_limits = engine->limits;
    other_limits.max_duty_cycle = 1;
    struct cocast_candidate candidate = {engine->node, &engine->config, &other_limits,
                                         &engine->description};
    struct cocast_role_setup role_setup;
    const bool sends_bursts = network->roles[engine->node] != COCAST_ROLE_IDLE &&
                              engine->description.info.capabilities.timed &&
                              cocast_check_role(&candidate, network, radios, &role_setup, NULL) &&
                              role_setup.transmits;
    candidate.limits = &engine->limits;
    const struct cocast_duty_limit limit = sends_bursts
                                               ? cocast_duty_limit_of(&candidate, &role_setup)
                                               : (struct cocast_duty_limit){0};
    pthread_mutex_unlock(&engine->lock);
    return limit;
}

void cocast_duty_start(struct cocast_loop *loop)
{
    int64_t frame_samples = 0;
    if (loop->station) {
        const struct cocast_schedule *schedule = cocast_station_schedule(loop->station);
        frame_samples =
            llround((double)schedule->frame_symbols / schedule->symbol_rate_hz * loop->rate_hz);
    }
    cocast_limiter_reset(&loop->tx.limiter, frame_samples);
}

bool cocast_duty_admit(struct cocast_loop *loop, const struct cocast_tx_burst *burst)
{
    const int64_t first = burst->first_sample, count = (int64_t)burst->count;
    if (cocast_limiter_admit(&loop->tx.limiter, loop->tx.limits.max_duty_cycle, first,
                             count + (int64_t)loop->radio->description.tx_padding_samples))
        return true;
    loop->stats.radio.withheld_bursts++;
    cocast_loop_spoil(loop, COCAST_FAULT_LATE_BURST, first, first + count - 1);
    return false;
}

double cocast_duty_measured(const struct cocast_loop *loop)
{
    if (!loop->tx.enabled)
        return 0;
    return loop->tx.streaming ? 1 : cocast_limiter_duty_cycle(&loop->tx.limiter);
}
