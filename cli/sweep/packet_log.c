#include "cli/sweep/packet_log.h"

#include "dsp/sim/link.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define FLAG COCAST_PACKET_LOG_FLAG

/* The columns are those of all the series' links. */
static bool survey_series(const struct sweep_job *job, struct cocast_link_set *links,
                          struct cocast_error *error)
{
    struct cocast_scenario *scenario = malloc(sizeof *scenario);
    if (!scenario)
        return cocast_fail(error, "", "out of memory");
    bool usable = true;
    for (size_t i = 0; usable && i < json_array_size(job->series); i++) {
        const json_t *series = json_array_get(job->series, i);
        if (job->rare || json_is_true(json_object_get(series, "rare")))
            usable = cocast_fail(error, FLAG,
                                 "importance sampling makes deep fades common, so its packets "
                                 "would mislead; leave one of them out");
        usable = usable &&
                 cocast_scenario_read(json_object_get(series, "scenario"), scenario, error) &&
                 cocast_packet_log_spares(job->packet_log, &scenario->channel, error);
        if (usable)
            cocast_link_set_add(links, scenario->plan.slots, scenario->plan.slot_count);
    }
    free(scenario);
    return usable;
}

bool sweep_packet_log_open(struct sweep_packet_log *log, const struct sweep_job *job,
                           struct cocast_error *error)
{
    struct cocast_link_set links = {0};
    if (!job->packet_log)
        return true;
    if (job->checkpoint)
        return cocast_fail(error, FLAG,
                           "a sweep that resumes from --checkpoint would lack the earlier points' "
                           "packets; leave one of them out");
    log->job = job;
    return survey_series(job, &links, error) &&
           (log->file = cocast_packet_log_create(job->packet_log, false, error)) &&
           ((log->csv = cocast_packet_log_open(log->file, &links)) ||
            cocast_fail(error, "", "out of memory"));
}

void sweep_packet_log_close(struct sweep_packet_log *log)
{
    cocast_packet_log_close(log->csv);
    if (log->file)
        fclose(log->file);
}

static void note_sent(void *context, int sender, const struct cocast_emission *emission)
{
    struct cocast_logged_round *round = context;
    round->forwarded[sender] |= emission->forwarded;
}

static void note_packet(void *context, int source, const struct cocast_errors *errors)
{
    struct cocast_logged_round *round = context;
    round->packets |= cocast_node_bit(source);
    round->bit_errors[source] = (uint32_t)errors->bit_errors;
}

/* At the start of the round, with all taps' gain at the phase of the strongest. */
static struct cocast_logged_link describe_link(const struct cocast_sim_link *link,
                                               double symbol_rate_hz)
{
    struct cocast_logged_link logged = {.cfo_hz = (float)(link->offset * symbol_rate_hz),
                                        .evm = NAN};
    for (int tap = 0; tap < link->model.taps.count; tap++) {
        cocast_cf gain = link->taps[tap].gain;
        if (link->moves)
            cocast_sim_link_gains(link, tap, 0, &gain, 1);
        logged.gain += cocast_power(gain);
        logged.channel = cocast_power(gain) > cocast_power(logged.channel) ? gain : logged.channel;
    }
    if (link->model.taps.count > 1 && logged.gain > 0)
        logged.channel *= sqrtf(logged.gain / cocast_power(logged.channel));
    return logged;
}

static bool log_round(struct cocast_packet_log *csv, struct cocast_simulator *simulator,
                      const struct cocast_network *network, const struct cocast_link_set *links,
                      uint64_t number)
{
    struct cocast_logged_round *round = cocast_packet_log_round(csv);
    struct cocast_outcome outcome;
    cocast_simulator_set_hooks(simulator, (struct cocast_simulation_hooks){round, .sent = note_sent,
                                                                           .packet = note_packet});
    cocast_simulator_run(simulator, number, &outcome);
    round->round = (int64_t)number;
    round->time_s =
        (double)number * cocast_simulator_round_symbols(simulator) / network->symbol_rate_hz;
    round->node = cocast_simulator_plan(simulator)->destination;
    round->forwarding_known = true;
    round->measured = *links;
    for (int from = 1; from <= COCAST_MAX_NODES; from++)
        COCAST_EACH_NODE (to, links->to[from])
            round->links[from][to] =
                describe_link(cocast_simulator_link(simulator, from, to), network->symbol_rate_hz);
    return cocast_packet_log_write(csv);
}

bool sweep_packet_log_add(struct sweep_packet_log *log, const struct sweep_job_point *point,
                          uint64_t rounds, struct cocast_error *error)
{
    if (!log->csv)
        return true;
    const struct cocast_network *network = &point->scenario.network;
    const struct cocast_simulation simulation = {network, &point->scenario.channel,
                                                 .seed = (uint64_t)log->job->seed,
                                                 .source = point->source};
    struct cocast_simulator *simulator = cocast_simulator_create(&simulation, error);
    if (!simulator)
        return false;
    struct cocast_link_set links = {0};
    cocast_link_set_add(&links, point->scenario.plan.slots, point->scenario.plan.slot_count);
    bool written = cocast_packet_log_begin(
        log->csv, *point->series ? point->series : network->scheme->name,
        point->scenario.channel.snr_db, network->packet_symbols * (int)network->modulation);
    for (uint64_t round = 0; written && round < rounds; round++)
        written = log_round(log->csv, simulator, network, &links, round);
    if (!written || fflush(log->file) != 0)
        written = cocast_fail(error, FLAG, "cannot write %.200s: %s", log->job->packet_log,
                              strerror(errno));
    written = written && !cocast_simulator_failed(simulator, error);
    cocast_simulator_destroy(simulator);
    return written;
}
