#include "dsp/mac/bench.h"

void cocast_beacon_log_add(struct cocast_station *station, int sender, float power,
                           float disturbance)
{
    struct cocast_beacon_log *log = &station->links[sender].beacon_log;
    const int64_t now = station_now(station);
    struct cocast_beacon_bin *bin =
        &log->bins[(log->begun + COCAST_BEACON_BINS - 1) % COCAST_BEACON_BINS];
    if (!log->begun ||
        (double)(now - bin->sample) >= COCAST_BEACON_BIN_S * station->setup.sample_rate_hz) {
        bin = &log->bins[log->begun++ % COCAST_BEACON_BINS];
        *bin = (struct cocast_beacon_bin){.sample = now};
    }
    bin->power_sum += power;
    bin->disturbance_sum += disturbance;
    bin->heard += power > 0;
    bin->missed += !(power > 0);
}

const struct cocast_beacon_log *cocast_station_beacon_log(const struct cocast_station *station,
                                                          int sender)
{
    const struct cocast_station *clean =
        station->bench ? station->bench->reference_receiver : station;
    return &clean->links[sender].beacon_log;
}
