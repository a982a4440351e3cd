#include "daemon/selftest/setup.h"

#include "daemon/control/latch_file.h"
#include "daemon/control/radio_file.h"
#include "daemon/log.h"
#include "dsp/hash.h"
#include "radio/device.h"
#include "scenario/network.h"
#include "util/clock.h"

#include <stdlib.h>
#include <string.h>

/* Some drivers' timestamps jump just after a stream starts. */
static const double warm_up_s = 0.1;
/* A capture starts this long before its burst is queued, in case the radio sends it at once. */
static const double notice_s = 0.01;
static const double least_spacing_s = 0.1, counting_s = 0.4, patience_s = 10;

enum { MOST_SAMPLES = 1 << 23, COUNTING_FRAMES = 3 };

#define EACH_RADIO(radio, setup) \
    for (struct cocast_test_radio * (radio) = (setup)->tx; (radio) <= (setup)->rx; (radio)++)

/* ---- On the loops' threads ---- */

static void hear(void *context, const cocast_cf *samples, size_t count, int64_t first)
{
    struct cocast_test_job *job = &((struct cocast_test_setup *)context)->job;
    struct cocast_station *listener = job->listener;
    if (listener)
        cocast_station_hear(listener, samples, count, first);
    if (!job->active || job->burst == COCAST_BURST_WANTED)
        return;
    if (job->count == 0)
        job->first = first;
    job->broken |= first != job->first + (int64_t)job->count;
    const size_t taken = count < job->wanted - job->count ? count : job->wanted - job->count;
    if (job->keeps)
        memcpy(job->samples + job->count, samples, taken * sizeof *samples);
    job->count += taken;
    if (job->count < job->wanted || job->burst != COCAST_BURST_NONE)
        return;
    if (listener && job->ends_listener) {
        job->counters = *cocast_station_counters(listener);
        job->listener = NULL;
    }
    job->active = false;
    sem_post(&job->done);
}

static bool next_burst(void *context, int64_t now, int64_t lead, struct cocast_tx_burst *burst)
{
    struct cocast_test_setup *setup = context;
    struct cocast_test_job *job = &setup->job;
    const int64_t notice = llround(notice_s * setup->burst.tx.rate_hz);
    if (job->burst == COCAST_BURST_NONE)
        return false;
    if (job->burst == COCAST_BURST_WANTED) {
        /* The duty limiter takes the time before a start as keyed. */
        if (job->not_before == INT64_MIN || job->not_before > now + 2 * job->spacing + lead)
            job->not_before = now + job->spacing;
        if (now + notice + lead / 2 >= job->not_before) {
            job->announced_at = now;
            job->burst = COCAST_BURST_ANNOUNCED;
        }
        return false;
    }
    if (now >= job->announced_at && now < job->announced_at + notice)
        return false;
    /* An irregular lead tells a radio that obeys timestamps from one with a steady delay. */
    const bool timed = setup->tx->info.capabilities.timed;
    job->timestamp = now + lead - (timed ? (int64_t)(cocast_mix(now) % (lead / 8 + 1)) : 0);
    job->not_before = job->timestamp + job->spacing;
    *burst =
        (struct cocast_tx_burst){job->timestamp, setup->burst.sample_count, setup->burst.samples};
    job->burst = COCAST_BURST_NONE;
    return true;
}

/* ---- Opening and closing ---- */

static bool read_state(struct cocast_test_radio *radio, struct cocast_error *error)
{
    struct cocast_node *node = calloc(1, sizeof *node);
    if (!node)
        return cocast_fail(error, "", "out of memory");
    node->store = radio->store;
    node->limits = radio->config.limits;
    pthread_mutex_init(&node->backlog.lock, NULL);
    const char *doubt = NULL;
    const bool read = cocast_latch_file_load(node, &doubt, error) &&
                      cocast_radio_file_load(node, &radio->config.radio, error);
    const bool stopped = doubt || cocast_latch_holders(&node->stored_latch);
    radio->ceiling_db = node->tx_gain_ceiling_db;
    json_decref(node->radio_in_file);
    json_decref(node->radio_changes);
    pthread_mutex_destroy(&node->backlog.lock);
    free(node);
    return read && (!stopped || cocast_fail(error, "state_dir",
                                            "transmission is stopped (%s). To clear that, start "
                                            "the daemon and run `cocast ctl start`",
                                            doubt ? doubt : "a stop is stored"));
}

static void log_for_engine(void *context, int priority, const char *line)
{
    (void)context;
    cocast_log(priority, "%s", line);
}

static bool is_sound(struct cocast_test_setup *setup, const struct cocast_test_radio *radio)
{
    struct cocast_engine_snapshot now;
    cocast_engine_snapshot(radio->engine, &now);
    setup->emulated |= now.emulated;
    if (now.state == COCAST_ENGINE_FAULT)
        return cocast_fail(&setup->error, "", "%s", now.reason);
    return now.totals.radio.device_faults == 0 ||
           cocast_fail(&setup->error, "", "the radio was lost; check its cable and power");
}

static bool open_radio(struct cocast_test_setup *setup, struct cocast_test_radio *radio)
{
    const struct cocast_engine_hooks hooks = {.log = log_for_engine};
    struct cocast_limits limits = radio->config.limits;
    limits.allow_transmit = false;
    radio->engine =
        cocast_engine_open(radio->node, &radio->config.radio, &limits, &hooks, &setup->error);
    if (!radio->engine || !is_sound(setup, radio))
        return false;
    cocast_engine_cap_gain(radio->engine, -INFINITY);
    cocast_engine_radio(radio->engine, &radio->info);
    if (radio != setup->tx)
        return true;

    const struct cocast_radio_capabilities *can = &radio->info.capabilities;
    if (!can->can_transmit || can->half_duplex)
        return cocast_fail(&setup->error, "radio.device",
                           "this radio (%s) %s. It can be the --receiver in the test of another",
                           radio->info.hardware,
                           can->can_transmit ? "is half duplex" : "only receives");
    /* As in the daemon, a stored ceiling always leaves the lowest gain, and a limit may not. */
    limits = radio->config.limits;
    limits.max_tx_gain_db =
        fmin(limits.max_tx_gain_db, fmax(radio->ceiling_db, radio->info.tx.min_gain_db));
    radio->ceiling_db = limits.max_tx_gain_db;
    cocast_engine_set_limits(radio->engine, &limits);
    return true;
}

/* Lockstep time would run on while the samples are being read. */
static void hold_time(struct cocast_test_setup *setup, bool held)
{
    if (held != setup->held)
        (held ? cocast_engine_hold : cocast_engine_release)(setup->tx->engine);
    setup->held = held;
}

bool cocast_test_open(struct cocast_test_setup *setup)
{
    struct cocast_test_radio *tx = setup->tx, *rx = setup->rx;
    struct cocast_error *error = &setup->error;
    sem_init(&setup->job.done, 0, 0);
    tx->store.folder = rx->store.folder = -1;
    tx->node = tx->config.node;
    if (rx != tx)
        rx->node = rx->config.node;
    if (!tx->config.limits.allow_transmit)
        return cocast_fail(error, "limits.allow_transmit",
                           "the test transmits, and %s forbids that", tx->path);
    if (rx != tx &&
        (rx->node == tx->node || strcmp(rx->config.radio.device, tx->config.radio.device) == 0))
        return cocast_fail(error, "--receiver",
                           "its file must name another node and another radio");
    EACH_RADIO(radio, setup)
    if (!cocast_store_borrow(&radio->store, radio->config.state_dir, error) ||
        !read_state(radio, error))
        return false;
    EACH_RADIO(radio, setup)
    if (!open_radio(setup, radio))
        return false;
    hold_time(setup, true);
    return true;
}

void cocast_test_close(struct cocast_test_setup *setup)
{
    setup->job.burst = COCAST_BURST_NONE;
    hold_time(setup, false);
    EACH_RADIO(radio, setup)
    cocast_engine_close(radio->engine);
    EACH_RADIO(radio, setup)
    cocast_store_close(&radio->store);
    if (setup->listener)
        cocast_station_destroy(setup->listener);
    if (setup->burst.acquisition)
        cocast_acquisition_destroy(setup->burst.acquisition);
    free(setup->job.samples);
    cocast_arena_free(&setup->arena);
    sem_destroy(&setup->job.done);
}

/* ---- Jobs ---- */

static bool may_go_on(struct cocast_test_setup *setup)
{
    setup->interrupted |= sigtimedwait(&setup->signals, NULL, &(struct timespec){0}) > 0;
    if (setup->interrupted)
        return cocast_fail(&setup->error, "", "the test was interrupted");
    return is_sound(setup, setup->tx) && is_sound(setup, setup->rx);
}

static bool wait_for_job(struct cocast_test_setup *setup)
{
    double radio_time_s = -1, moved_s = 0;
    while (may_go_on(setup)) {
        const struct timespec until = cocast_timespec(cocast_now_s() + 0.02);
        if (sem_clockwait(&setup->job.done, CLOCK_MONOTONIC, &until) == 0)
            return true;
        struct cocast_engine_snapshot now;
        cocast_engine_snapshot(setup->rx->engine, &now);
        if (now.radio_time_s != radio_time_s)
            moved_s = cocast_now_s();
        radio_time_s = now.radio_time_s;
        if (cocast_now_s() > moved_s + patience_s)
            return cocast_fail(&setup->error, "", "the radio delivers no samples");
    }
    return false;
}

static bool run_job(struct cocast_test_setup *setup, double duration_s, bool keeps, bool sends)
{
    struct cocast_test_job *job = &setup->job;
    if (!may_go_on(setup))
        return false;
    const double samples = duration_s * setup->rx->info.rx.sample_rate_hz;
    job->wanted = (size_t)(keeps ? fmin(samples, MOST_SAMPLES) : samples);
    if (keeps && job->wanted > job->capacity) {
        free(job->samples);
        job->capacity = job->wanted;
        job->samples = calloc(job->capacity, sizeof *job->samples);
        if (!job->samples)
            return cocast_fail(&setup->error, "", "out of memory");
    }
    job->count = 0;
    job->keeps = keeps;
    job->broken = false;
    job->burst = sends ? COCAST_BURST_WANTED : COCAST_BURST_NONE;
    job->active = true;
    hold_time(setup, false);
    if (!wait_for_job(setup))
        return false;
    hold_time(setup, true);

    double complex sum = 0;
    for (size_t n = 0; keeps && n < job->count; n++)
        sum += job->samples[n];
    const cocast_cf dc = (cocast_cf)(sum / (double)job->count);
    for (size_t n = 0; keeps && n < job->count; n++)
        job->samples[n] -= dc;
    return true;
}

bool cocast_test_listen(struct cocast_test_setup *setup, double duration_s)
{
    return run_job(setup, duration_s, true, false);
}

double cocast_test_spacing_s(const struct cocast_test_setup *setup)
{
    const double frame_s = (double)setup->schedule.frame_symbols / setup->schedule.symbol_rate_hz;
    return setup->tx->config.limits.max_duty_cycle < 1
               ? 1.01 * frame_s + cocast_radio_lead_s(&setup->tx->info)
               : least_spacing_s;
}

bool cocast_test_send(struct cocast_test_setup *setup)
{
    const struct cocast_test_burst *burst = &setup->burst;
    const struct cocast_radio_capabilities *tx = &setup->tx->info.capabilities;
    const double delays_s = tx->lead_s + 2 * tx->latency_s + (tx->timed ? 0 : tx->lead_s) +
                            2 * setup->rx->info.capabilities.latency_s;
    return run_job(setup,
                   2 * notice_s + delays_s + 1.5 * burst->symbol_count / burst->symbol_rate_hz +
                       cocast_test_burst_idle_s(burst),
                   true, true);
}

static struct cocast_test_faults less(struct cocast_test_faults a, struct cocast_test_faults b)
{
    return (struct cocast_test_faults){a.gaps - b.gaps, a.clock_jumps - b.clock_jumps,
                                       a.late - b.late, a.underflows - b.underflows};
}

struct cocast_test_faults cocast_test_faults(const struct cocast_test_setup *setup)
{
    struct cocast_test_faults faults = {0};
    EACH_RADIO(radio, setup)
    {
        struct cocast_engine_snapshot now;
        cocast_engine_snapshot(radio->engine, &now);
        faults.gaps += now.totals.radio.overflows;
        faults.clock_jumps += now.totals.radio.clock_jumps;
        faults.late += now.totals.radio.late_bursts + now.counters.bursts_skipped;
        faults.underflows += now.totals.radio.underflows;
    }
    return less(faults, setup->at_starts);
}

static bool warm_up(struct cocast_test_setup *setup)
{
    const struct cocast_test_faults before = cocast_test_faults(setup);
    if (!run_job(setup, warm_up_s, false, false))
        return false;
    const struct cocast_test_faults more = less(cocast_test_faults(setup), before);
    setup->at_starts.gaps += more.gaps;
    setup->at_starts.clock_jumps += more.clock_jumps;
    return true;
}

/* ---- Networks ---- */

static int destination_of(const struct cocast_test_setup *setup)
{
    return setup->rx != setup->tx ? setup->rx->node : setup->tx->node % COCAST_MAX_NODES + 1;
}

/* Changes no radio. With a duty cycle, a frame holds at least one packet of this length. */
static bool plan_network(struct cocast_test_setup *setup, double symbol_rate_hz, double lead_in_s,
                         int packet_symbols, struct cocast_error *error)
{
    const struct cocast_test_radio *tx = setup->tx;
    struct cocast_network *network = &setup->network;
    cocast_network_init(network, cocast_scheme_baseline());
    network->roles[tx->node] = COCAST_ROLE_SOURCE;
    network->roles[destination_of(setup)] = COCAST_ROLE_DESTINATION;
    network->modulation = COCAST_QPSK;
    network->frequency_hz = setup->frequency_hz;
    network->symbol_rate_hz = symbol_rate_hz;
    network->lead_in_s = lead_in_s;
    if (packet_symbols)
        network->packet_symbols = packet_symbols;

    struct cocast_network_radios radios = {
        .untimed = tx->info.capabilities.timed ? 0 : cocast_node_bit(tx->node),
        .lead_s = tx->info.capabilities.lead_s,
        .latency_s = tx->info.capabilities.latency_s};
    struct cocast_duty_limit limits[COCAST_NODE_TABLE] = {0};
    limits[tx->node] = cocast_engine_duty_limit(tx->engine, network, &radios);
    if (!cocast_duty_choose_idle(network, limits, &radios, error))
        return false;
    EACH_RADIO(radio, setup)
    if (!cocast_engine_check(radio->engine, network, &radios, &setup->schedule, error))
        return false;
    return true;
}

enum signal { SILENCE, TEST_BURSTS, MODEM };

static bool run_network(struct cocast_test_setup *setup, enum signal signal, double rx_shift_hz)
{
    json_t *document = cocast_network_write(&setup->network, &setup->schedule.plan);
    char *text = cocast_json_text(document, false);
    json_decref(document);
    struct cocast_generation generation = {.number = ++setup->generation,
                                           .document = text,
                                           .network = &setup->network,
                                           .radios = setup->schedule.radios,
                                           .fresh = true,
                                           .stopped = signal == SILENCE};
    bool running = text ? may_go_on(setup) : cocast_fail(&setup->error, "", "out of memory");
    for (int k = (int)(setup->rx - setup->tx); running && k >= 0; k--) {
        struct cocast_test_radio *radio = &setup->tx[k];
        const bool receives = radio == setup->rx, transmits = radio == setup->tx;
        generation.test = (struct cocast_test_hooks){
            .context = setup,
            .hear = receives ? hear : NULL,
            .next_burst = transmits && signal != MODEM ? next_burst : NULL,
            .replaces_station = !transmits || signal != MODEM,
            .rx_shift_hz = receives ? rx_shift_hz : 0};
        running = cocast_engine_run(radio->engine, &generation, &setup->error);
        cocast_engine_radio(radio->engine, &radio->info);
    }
    free(text);
    return running;
}

static struct cocast_test_side side_of(const struct cocast_test_setup *setup,
                                       const struct cocast_radio_path *path)
{
    return (struct cocast_test_side){path->sample_rate_hz,
                                     setup->frequency_hz - path->frequency_hz};
}

/* The LO leakage and the image are measured beside the channel, so the samples must hold them. */
static bool has_room_for_lo(struct cocast_test_setup *setup, double symbol_rate_hz)
{
    EACH_RADIO(radio, setup)
    {
        const struct cocast_radio_path *rx = &radio->info.rx;
        const double rate_hz =
            radio->config.radio.sample_rate_hz > 0 ? rx->sample_rate_hz : rx->max_sample_rate_hz;
        if (rate_hz < COCAST_NARROW_OVERSAMPLING * symbol_rate_hz)
            return cocast_fail(&setup->error, "network.symbol_rate_hz",
                               "node %d samples at %g Hz, and the test needs %g samples a symbol: "
                               "use at most %.0f Hz",
                               radio->node, rate_hz, COCAST_NARROW_OVERSAMPLING,
                               floor(rate_hz / COCAST_NARROW_OVERSAMPLING));
    }
    return true;
}

bool cocast_test_prepare(struct cocast_test_setup *setup, double symbol_rate_hz)
{
    if (!has_room_for_lo(setup, symbol_rate_hz) ||
        !plan_network(setup, symbol_rate_hz, 0, cocast_test_burst_symbols(symbol_rate_hz),
                      &setup->error) ||
        !run_network(setup, SILENCE, 0))
        return false;
    setup->burst = (struct cocast_test_burst){.symbol_rate_hz = symbol_rate_hz,
                                              .tx = side_of(setup, &setup->tx->info.tx),
                                              .rx = side_of(setup, &setup->rx->info.rx)};
    setup->job.spacing = llround(cocast_test_spacing_s(setup) * setup->burst.tx.rate_hz);
    if (!cocast_test_burst_make(&setup->burst, setup->schedule.unit_amplitude, &setup->arena))
        return cocast_fail(&setup->error, "", "out of memory");
    return warm_up(setup);
}

bool cocast_test_arm(struct cocast_test_setup *setup, double rx_shift_hz)
{
    setup->job.not_before = INT64_MIN;
    return run_network(setup, TEST_BURSTS, rx_shift_hz) && warm_up(setup);
}

bool cocast_test_set_gain(struct cocast_test_setup *setup, double tx_gain_db)
{
    struct cocast_test_radio *tx = setup->tx;
    const struct cocast_radio_change change = {NAN, tx_gain_db, "", ""};
    const bool set = may_go_on(setup) &&
                     cocast_engine_set_radio(tx->engine, &change, &setup->error) == COCAST_DONE;
    cocast_engine_radio(tx->engine, &tx->info);
    return set;
}

/* The destination is a station of our own, since one radio's engine is busy as the source. */
static bool start_listener(struct cocast_test_setup *setup)
{
    const struct cocast_test_side rx = side_of(setup, &setup->rx->info.rx);
    const struct cocast_station_setup station = {.network = &setup->network,
                                                 .radios = setup->schedule.radios,
                                                 .node = destination_of(setup),
                                                 .generation = setup->generation,
                                                 .sample_rate_hz = rx.rate_hz,
                                                 .channel_offset_hz = rx.offset_hz,
                                                 .lead_s = setup->schedule.radios.lead_s};
    if (setup->listener)
        cocast_station_destroy(setup->listener);
    setup->job.ends_listener = false;
    setup->job.listener = setup->listener = cocast_station_create(&station, &setup->error);
    return setup->listener;
}

bool cocast_test_modem(struct cocast_test_setup *setup, double symbol_rate_hz, double lead_in_s,
                       struct cocast_modem_trial *trial)
{
    trial->possible = plan_network(setup, symbol_rate_hz, lead_in_s, 0, &trial->refusal);
    if (!trial->possible)
        return true;
    if (!run_network(setup, MODEM, 0) || !start_listener(setup) || !warm_up(setup))
        return false;

    const struct cocast_schedule *schedule = &setup->schedule;
    const double frame_s = (double)schedule->frame_symbols / symbol_rate_hz;
    const double start_frames =
        (double)schedule->first_counted_round / schedule->rounds_per_frame + 1;
    const struct cocast_test_faults before = cocast_test_faults(setup);
    setup->job.ends_listener = true;
    if (!run_job(setup, start_frames * frame_s + fmax(counting_s, COUNTING_FRAMES * frame_s), false,
                 false))
        return false;
    trial->faults = less(cocast_test_faults(setup), before);
    trial->counters = setup->job.counters;
    trial->sample_rate_hz = setup->tx->info.tx.sample_rate_hz;
    trial->load = 0;
    EACH_RADIO(radio, setup)
    {
        struct cocast_engine_snapshot now;
        cocast_engine_snapshot(radio->engine, &now);
        trial->load = fmax(trial->load, now.load);
    }
    hold_time(setup, false); /* so that the last burst can end */
    cocast_engine_silence(setup->tx->engine);
    hold_time(setup, true);
    return true;
}
