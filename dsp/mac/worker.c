#include "dsp/mac/worker.h"

#include "dsp/mac/station_state.h"

/* How far the decisions may fall behind. The error counter must still remember those rounds. */
#define BACKLOG_S 3.0
enum { FEWEST_BACKLOG_ROUNDS = 16, MOST_BACKLOG_ROUNDS = COCAST_ERROR_COUNTER_ROUNDS / 4 };

static int rounds_in(const struct cocast_station *station, double seconds)
{
    return (int)ceil(seconds * station->schedule.symbol_rate_hz / station->schedule.round_symbols);
}

static int budget_rounds(const struct cocast_station *station)
{
    return rounds_in(station, cocast_worker_budget_s(&station->network));
}

static int backlog_rounds(const struct cocast_station *station)
{
    return (int)fmin(fmax(rounds_in(station, BACKLOG_S), FEWEST_BACKLOG_ROUNDS),
                     MOST_BACKLOG_ROUNDS);
}

int cocast_worker_open_rounds(const struct cocast_station *station)
{
    return station->network.scheme->plugin ? budget_rounds(station) + backlog_rounds(station) : 0;
}

static const struct cocast_plugin_hooks *plugin_of(const struct cocast_station *station)
{
    return station->network.scheme->plugin;
}

bool cocast_station_start_worker(struct cocast_station *station,
                                 const struct cocast_worker_hooks *hooks)
{
    if (!plugin_of(station))
        return true;
    station->worker.budget_samples =
        cocast_worker_budget_s(&station->network) * station->setup.sample_rate_hz;
    station->worker.started = plugin_of(station)->start(
        station->pipeline.scheme, hooks, budget_rounds(station) + FEWEST_BACKLOG_ROUNDS);
    return station->worker.started;
}

void cocast_worker_stop(struct cocast_station *station)
{
    if (station->worker.started)
        plugin_of(station)->stop(station->pipeline.scheme);
}

/* ---- Bursts ---- */

static bool makes_symbols(const struct cocast_station *station, const struct cocast_event *event)
{
    return station->worker.started && event->kind == COCAST_EVENT_SLOT &&
           !cocast_slot_is_downlink(&station->schedule, event->index);
}

void cocast_worker_ask_burst(struct cocast_station *station, const struct cocast_event *event)
{
    if (!makes_symbols(station, event) || !station->setup.can_transmit)
        return;
    /* Whatever the lock, so that the first bursts after it are ready. */
    const int64_t round = cocast_round_of_slot(&station->schedule, event);
    if (!cocast_round_is_scheduled(&station->schedule, station->epoch.lineage, round) ||
        !cocast_slot_is_own(station, event))
        return;
    if (cocast_epoch_lock(station) == COCAST_LOCKED)
        cocast_slot_close_earlier_phases(station, event);
    else
        cocast_pipeline_reach_phase(&station->pipeline, round, event->index);
    plugin_of(station)->submit(station->pipeline.scheme,
                               cocast_pipeline_state(&station->pipeline, round), event->index,
                               station->transmitter.reported_gain);
}

bool cocast_worker_has_burst(struct cocast_station *station, const struct cocast_event *event,
                             int64_t first_sample)
{
    if (!makes_symbols(station, event))
        return true;
    struct cocast_counters *counters = &station->error_counter.counters;
    void *state =
        cocast_pipeline_state(&station->pipeline, cocast_round_of_slot(&station->schedule, event));
    if (state && plugin_of(station)->is_ready(station->pipeline.scheme, state, event->index))
        return true;
    const bool is_late = first_sample >= station->worker.due_from && !counters->frozen;
    counters->bursts_skipped += is_late;
    counters->bursts_unanswered += is_late;
    cocast_feedback_spoil(station, event->air_round, event->air_round, COCAST_FAULT_LATE_BURST);
    return false;
}

/* ---- Decisions ---- */

void cocast_worker_ask_decisions(struct cocast_station *station, int64_t last_round)
{
    struct cocast_worker *worker = &station->worker;
    const int64_t oldest = station->receiver.next_round;
    worker->last_ended = last_round;
    if (!worker->overrun && last_round - oldest >= backlog_rounds(station)) {
        worker->overrun = true;
        plugin_of(station)->overrun(station->pipeline.scheme, (double)(last_round - oldest) *
                                                                  station->schedule.round_symbols /
                                                                  station->schedule.symbol_rate_hz);
    }
    if (worker->next_question < oldest)
        worker->next_question = oldest;
    for (; !worker->overrun && worker->next_question <= last_round; worker->next_question++) {
        void *state = cocast_pipeline_state(&station->pipeline, worker->next_question);
        if (state &&
            !plugin_of(station)->submit(station->pipeline.scheme, state, COCAST_DECISIONS, 0))
            break;
    }
}

bool cocast_worker_has_decided(struct cocast_station *station, int64_t round)
{
    const struct cocast_worker *worker = &station->worker;
    if (!worker->started || worker->overrun || round >= worker->next_question)
        return false;
    void *state = cocast_pipeline_state(&station->pipeline, round);
    return !state ||
           plugin_of(station)->is_ready(station->pipeline.scheme, state, COCAST_DECISIONS);
}

void cocast_worker_forget_decisions(struct cocast_station *station, bool same_numbers)
{
    struct cocast_worker *worker = &station->worker;
    if (worker->started && same_numbers)
        cocast_error_counter_spoil(&station->error_counter, station->receiver.next_round,
                                   worker->last_ended, COCAST_FAULT_LATE_BURST);
    worker->next_question = worker->last_ended = COCAST_NEVER;
}
