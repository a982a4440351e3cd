#include "dsp/sim/round_record.h"

#include <math.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ &&
                   sizeof(struct cocast_round_record) == 40 &&
                   sizeof(struct cocast_burst_record) == 44 &&
                   sizeof(struct cocast_tap_record) == 6,
               "every host lays records out alike");

#define LARGEST_GAIN 1e20F

static bool is_sane(float value)
{
    return fabsf(value) <= LARGEST_GAIN;
}

static bool burst_is_valid(const struct cocast_burst_record *burst)
{
    return burst->sender >= 1 && burst->sender <= COCAST_MAX_NODES && is_sane(burst->gain) &&
           is_sane(cocast_power(burst->channel)) && is_sane(cocast_power(burst->denoised)) &&
           is_sane(burst->offset) && is_sane(burst->mean_gain) && burst->mean_gain >= 0 &&
           burst->doppler >= 0 && burst->doppler <= 1;
}

static bool record_is_valid(const struct cocast_round_record *record, size_t room, int node)
{
    if (room < sizeof *record || record->size < sizeof *record || record->size > room ||
        record->size % COCAST_RECORD_ALIGNMENT || record->kind != COCAST_RECORD_LINKS ||
        record->node != node || record->round < 0)
        return false;
    uint64_t needed =
        sizeof *record + (uint64_t)record->burst_count * sizeof(struct cocast_burst_record);
    const struct cocast_burst_record *bursts = cocast_record_bursts(record);
    for (uint32_t i = 0; i < record->burst_count && needed <= record->size; i++) {
        if (!burst_is_valid(&bursts[i]))
            return false;
        needed += (uint64_t)bursts[i].tap_count * sizeof(struct cocast_tap_record);
    }
    return needed <= record->size;
}

bool cocast_link_records_are_valid(const void *bytes, size_t size, int node)
{
    for (const struct cocast_round_record *record = bytes; size > 0;
         record = cocast_record_next(record)) {
        if (!record_is_valid(record, size, node))
            return false;
        size -= record->size;
    }
    return true;
}
