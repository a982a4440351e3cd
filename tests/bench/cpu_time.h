#ifndef COCAST_TESTS_BENCH_CPU_TIME_H
#define COCAST_TESTS_BENCH_CPU_TIME_H

#include <time.h>

static inline double cpu_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#endif
