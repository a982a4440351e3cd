#include "front_end.h"

#include <SoapySDR/Device.h>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Time.h>
#include <fcntl.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { AIR_MTU = 4096, LONGEST_WAIT_US = 20000, WRITE_TIMEOUT_US = 1000000 };

/* The default gains of the air's `generic` radio. */
static const double AIR_GAIN_DB[DIRECTIONS] = {[TX] = 40, [RX] = 30};

static struct {
    SoapySDRDevice *device;
    SoapySDRStream *streams[DIRECTIONS];
    _Atomic double rate_hz, frequency_hz[DIRECTIONS], gain_db[DIRECTIONS];
    atomic_bool connected[DIRECTIONS];
} air;

static struct {
    int16_t samples[2 * FRONT_END_MAX_TRANSFER];
    int size, filled, taken;
    int64_t stamp;
} transfer;

/* Streaming shares it. Whatever changes a stream has it alone, and must not be starved. */
static pthread_rwlock_t lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

/* ---- The environment ---- */

static const char *variable(const char *name)
{
    const char *value = getenv(name);
    return value ? value : "";
}

const char *front_end_model(void)
{
    return variable("STANDIN_MODEL");
}

const char *front_end_serial(void)
{
    return variable("STANDIN_SERIAL");
}

int front_end_cabled_channel(void)
{
    return atoi(variable("STANDIN_CHANNEL"));
}

void front_end_record(const char *call, double value)
{
    const int file = open(variable("STANDIN_CALLS"), O_WRONLY | O_APPEND | O_CLOEXEC);
    if (file < 0)
        return;
    dprintf(file, "%s %.12g\n", call, value);
    close(file);
}

/* ---- Opening ---- */

bool front_end_is_plugged_in(void)
{
    return access(variable("STANDIN_UNPLUGGED"), F_OK) != 0;
}

bool front_end_open(void)
{
    if (air.device || !front_end_is_plugged_in())
        return false;
    air.device = SoapySDRDevice_makeStrArgs(variable("STANDIN_AIR"));
    if (!air.device)
        return false;
    air.rate_hz = SoapySDRDevice_getSampleRate(air.device, RX, 0);
    for (int way = 0; way < DIRECTIONS; way++) {
        air.frequency_hz[way] = air.gain_db[way] = NAN;
        air.connected[way] = true;
    }
    front_end_record("open", 0);
    return true;
}

void front_end_close(void)
{
    front_end_stop(TX);
    front_end_stop(RX);
    SoapySDRDevice_unmake(air.device);
    air.device = NULL;
    front_end_record("close", 0);
}

bool front_end_responds(void)
{
    SoapySDRDevice_getHardwareTime(air.device, "");
    return SoapySDRDevice_lastStatus() == 0;
}

/* ---- Settings ---- */

void front_end_set_rate(double rate_hz)
{
    if (rate_hz == air.rate_hz)
        return;
    pthread_rwlock_wrlock(&lock);
    SoapySDRDevice_setSampleRate(air.device, RX, 0, rate_hz);
    air.rate_hz = rate_hz;
    transfer.filled = transfer.taken = 0;
    pthread_rwlock_unlock(&lock);
    front_end_record("rate", rate_hz);
}

double front_end_rate_hz(void)
{
    return air.rate_hz;
}

void front_end_tune(enum direction way, double frequency_hz)
{
    if (atomic_exchange(&air.frequency_hz[way], frequency_hz) == frequency_hz)
        return;
    SoapySDRDevice_setFrequency(air.device, way, 0, frequency_hz, NULL);
    front_end_record(way == TX ? "tx_frequency" : "rx_frequency", frequency_hz);
}

void front_end_set_gain(enum direction way, double gain_db)
{
    if (atomic_exchange(&air.gain_db[way], gain_db) == gain_db)
        return;
    const double usual_db = atof(variable(way == TX ? "STANDIN_TX_GAIN_DB" : "STANDIN_RX_GAIN_DB"));
    SoapySDRDevice_setGain(air.device, way, 0, AIR_GAIN_DB[way] + gain_db - usual_db);
    front_end_record(way == TX ? "tx_gain" : "rx_gain", gain_db);
}

void front_end_set_bandwidth(enum direction way, double bandwidth_hz)
{
    SoapySDRDevice_setBandwidth(air.device, way, 0, bandwidth_hz);
    front_end_record(way == TX ? "tx_bandwidth" : "rx_bandwidth", bandwidth_hz);
}

void front_end_connect(enum direction way, bool connected)
{
    air.connected[way] = connected;
}

/* ---- The clock ---- */

int64_t front_end_now(void)
{
    return SoapySDR_timeNsToTicks(SoapySDRDevice_getHardwareTime(air.device, ""), air.rate_hz);
}

bool front_end_query_time(int64_t *stamp)
{
    const int delay_us = atoi(variable("STANDIN_TIME_QUERY_US"));
    front_end_record("time_query", 0);
    *stamp = front_end_now();
    if (delay_us > 0)
        usleep(delay_us);
    return front_end_responds();
}

void front_end_set_time(int64_t stamp)
{
    SoapySDRDevice_setHardwareTime(air.device, SoapySDR_ticksToTimeNs(stamp, air.rate_hz), "");
}

/* ---- Streams ---- */

static void close_stream(enum direction way)
{
    if (!air.streams[way])
        return;
    SoapySDRDevice_closeStream(air.device, air.streams[way]);
    air.streams[way] = NULL;
    front_end_record(way == TX ? "tx_stop" : "rx_stop", 0);
}

static void open_stream(enum direction way)
{
    close_stream(way);
    air.streams[way] = SoapySDRDevice_setupStream(air.device, way, SOAPY_SDR_CS16, NULL, 0, NULL);
    if (air.streams[way])
        SoapySDRDevice_activateStream(air.device, air.streams[way], 0, 0, 0);
    front_end_record(way == TX ? "tx_start" : "rx_start", 0);
}

void front_end_start_rx(int transfer_samples)
{
    pthread_rwlock_wrlock(&lock);
    open_stream(RX);
    transfer.size =
        transfer_samples < FRONT_END_MAX_TRANSFER ? transfer_samples : FRONT_END_MAX_TRANSFER;
    transfer.filled = transfer.taken = 0;
    pthread_rwlock_unlock(&lock);
}

void front_end_start_tx(void)
{
    pthread_rwlock_wrlock(&lock);
    open_stream(TX);
    pthread_rwlock_unlock(&lock);
}

void front_end_stop(enum direction way)
{
    pthread_rwlock_wrlock(&lock);
    close_stream(way);
    pthread_rwlock_unlock(&lock);
}

static double monotonic_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* A transfer holds no gap: the samples before one are thrown away. */
static int fill_transfer(long wait_us)
{
    int16_t *room = transfer.samples + 2 * transfer.filled;
    int flags = 0;
    long long time_ns = 0;
    const int got =
        SoapySDRDevice_readStream(air.device, air.streams[RX], (void *[]){room},
                                  transfer.size - transfer.filled, &flags, &time_ns, wait_us);
    if (got == SOAPY_SDR_OVERFLOW)
        transfer.filled = 0;
    if (got <= 0)
        return got;
    transfer.stamp = SoapySDR_timeNsToTicks(time_ns, air.rate_hz) - transfer.filled;
    transfer.filled += got;
    return got;
}

static int take_from_transfer(int16_t *samples, int count, int64_t *stamp)
{
    if (count > transfer.size - transfer.taken)
        count = transfer.size - transfer.taken;
    if (air.connected[RX])
        memcpy(samples, transfer.samples + 2 * transfer.taken, 2 * sizeof *samples * count);
    else
        memset(samples, 0, 2 * sizeof *samples * count);
    *stamp = transfer.stamp + transfer.taken;
    transfer.taken += count;
    if (transfer.taken == transfer.size)
        transfer.filled = transfer.taken = 0;
    return count;
}

int front_end_read(int16_t *samples, int count, int64_t *stamp, double timeout_s)
{
    const double deadline_s = monotonic_s() + timeout_s;
    for (;;) {
        const long wait_us = fmin(fmax(1e6 * (deadline_s - monotonic_s()), 0), LONGEST_WAIT_US);
        pthread_rwlock_rdlock(&lock);
        const bool running = air.streams[RX];
        const bool whole = running && transfer.filled == transfer.size;
        const int result = whole     ? take_from_transfer(samples, count, stamp)
                           : running ? fill_transfer(wait_us)
                                     : SOAPY_SDR_TIMEOUT;
        pthread_rwlock_unlock(&lock);
        if (whole || (result < 0 && (result != SOAPY_SDR_TIMEOUT || wait_us == 0)))
            return result;
        if (!running && !front_end_responds())
            return SOAPY_SDR_STREAM_ERROR;
        if (!running)
            usleep(wait_us);
    }
}

static int write_some(const int16_t *samples, int count, int64_t stamp, bool ends_burst)
{
    static const int16_t zeros[2 * AIR_MTU];
    if (!air.streams[TX])
        return SOAPY_SDR_STREAM_ERROR;
    int flags = stamp == FRONT_END_UNTIMED ? 0 : SOAPY_SDR_HAS_TIME;
    if (ends_burst && count <= AIR_MTU)
        flags |= SOAPY_SDR_END_BURST;
    return SoapySDRDevice_writeStream(air.device, air.streams[TX],
                                      (const void *[]){air.connected[TX] ? samples : zeros},
                                      count < AIR_MTU ? count : AIR_MTU, &flags,
                                      SoapySDR_ticksToTimeNs(stamp, air.rate_hz), WRITE_TIMEOUT_US);
}

int front_end_write(const int16_t *samples, int count, int64_t stamp, bool ends_burst)
{
    int done = 0;
    do {
        pthread_rwlock_rdlock(&lock);
        const int result = write_some(samples + 2 * done, count - done,
                                      done ? FRONT_END_UNTIMED : stamp, ends_burst);
        pthread_rwlock_unlock(&lock);
        if (result < 0)
            return result;
        done += result;
    } while (done < count);
    return done;
}

int front_end_tx_status(int64_t *stamp, double timeout_s)
{
    size_t channels = 0;
    int flags = 0, status = SOAPY_SDR_TIMEOUT;
    long long time_ns = 0;
    pthread_rwlock_rdlock(&lock);
    if (air.streams[TX])
        status = SoapySDRDevice_readStreamStatus(air.device, air.streams[TX], &channels, &flags,
                                                 &time_ns, 1e6 * timeout_s);
    pthread_rwlock_unlock(&lock);
    *stamp = SoapySDR_timeNsToTicks(time_ns, air.rate_hz);
    return status;
}
