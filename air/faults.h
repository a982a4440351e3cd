/* Injected faults. Some act at once; the streams look here for those that last or are pending. */
#ifndef COCAST_AIR_FAULTS_H
#define COCAST_AIR_FAULTS_H

#include "scenario/air.h"

struct air;
struct air_radio;

struct air_fault_state {
    int64_t until_ns[COCAST_AIR_FAULT_KINDS];
    int64_t excused_until_ns; /* a program that closes the device by then means to reopen it */
    int64_t epoch_ns;         /* added to the device's time */
    double gap_s;             /* to open in the next burst */
    bool false_late;          /* to report of the next burst */
    bool hung;
    int unplugs;
};

/* Keeps the fault until its time. */
bool air_faults_add(struct air *air, const struct cocast_air_fault *fault,
                    struct cocast_error *error);
void air_faults_inject_due(struct air *air);

bool air_fault_is_active(const struct air *air, const struct air_radio *radio,
                         enum cocast_air_fault_kind kind);
bool air_fault_explains_close(const struct air *air, const struct air_radio *radio);

#endif
