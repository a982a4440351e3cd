/* The library's models: scenarios, and their simulation. */
#include "lib/model.h"

#include "api/command_line.h"
#include "dsp/sim/point.h"

#include <fftw3.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

const char *cocast_library_version(void)
{
    return cocast_program_version();
}

const char *cocast_library_scheme(int index)
{
    const struct cocast_scheme *scheme = index < 0 ? NULL : cocast_scheme_at(index);
    return scheme ? scheme->name : NULL;
}

bool cocast_refuse(char error[COCAST_ERROR_SIZE], const struct cocast_error *cause)
{
    if (error)
        snprintf(error, COCAST_ERROR_SIZE, "%s%s%s", cause->field, *cause->field ? ": " : "",
                 cause->message);
    return false;
}

/* Takes `document`. If that is NULL, `cause` already says why. */
static struct cocast_model *make_model(json_t *document, struct cocast_error *cause)
{
    struct cocast_model *model = document ? malloc(sizeof *model) : NULL;
    if (document && !model)
        cocast_fail(cause, "", "out of memory");
    if (model && cocast_scenario_read(document, &model->scenario, cause)) {
        model->document = document;
        return model;
    }
    json_decref(document);
    free(model);
    return NULL;
}

struct cocast_model *cocast_model_create(const char *scenario, char error[COCAST_ERROR_SIZE])
{
    struct cocast_error cause;
    json_t *document = cocast_json_parse(scenario, scenario ? strlen(scenario) : 0, &cause);
    struct cocast_model *model = make_model(document, &cause);
    if (!model)
        cocast_refuse(error, &cause);
    return model;
}

void cocast_model_destroy(struct cocast_model *model)
{
    if (model)
        json_decref(model->document);
    free(model);
}

bool cocast_model_set(struct cocast_model *model, const char *assignment,
                      char error[COCAST_ERROR_SIZE])
{
    struct cocast_error cause;
    struct cocast_model *changed =
        make_model(cocast_scenario_set(model->document, assignment, &cause), &cause);
    if (!changed)
        return cocast_refuse(error, &cause);
    json_decref(model->document);
    *model = *changed;
    free(changed);
    return true;
}

bool cocast_model_simulate(const struct cocast_model *model, struct cocast_effort effort,
                           struct cocast_result *result, char error[COCAST_ERROR_SIZE])
{
    struct cocast_error cause;
    if (effort.error_rounds == 0 || !(effort.max_bits >= 1 && effort.max_bits <= 1e18)) {
        cocast_fail(&cause, "effort", "needs error_rounds of 1 or more, and max_bits to 1e18");
        return cocast_refuse(error, &cause);
    }
    /* The caller may simulate, or use FFTW itself, in other threads. */
    static pthread_once_t planner_guarded = PTHREAD_ONCE_INIT;
    pthread_once(&planner_guarded, fftwf_make_planner_thread_safe);
    const struct cocast_simulation simulation = {.network = &model->scenario.network,
                                                 .channel = &model->scenario.channel,
                                                 .seed = effort.seed,
                                                 .rare = effort.rare};
    const struct cocast_stop_rule rule = {effort.error_rounds, effort.max_bits};
    struct cocast_point point;
    if (!cocast_simulate_point(&simulation, rule, &point, &cause))
        return cocast_refuse(error, &cause);
    const struct cocast_tally *tally = &point.tally;
    const struct cocast_interval interval = cocast_tally_interval(tally);
    *result = (struct cocast_result){
        .rounds = tally->rounds,
        .error_rounds = tally->error_rounds,
        .bits = tally->sum.bits,
        .bit_errors = tally->sum.bit_errors,
        .packets = tally->sum.packets,
        .packet_errors = tally->sum.packet_errors,
        .ber = interval.ber,
        .ber_low = interval.low,
        .ber_high = interval.high,
    };
    return true;
}

struct cocast_round_shape cocast_model_round(const struct cocast_model *model)
{
    const struct cocast_plan *plan = &model->scenario.plan;
    const struct cocast_network *network = &model->scenario.network;
    return (struct cocast_round_shape){plan->sources, plan->destination, network->packet_symbols,
                                       network->modulation, plan->slot_count};
}

struct cocast_slot_shape cocast_model_slot(const struct cocast_model *model, int index)
{
    if (index < 0 || index >= model->scenario.plan.slot_count)
        return (struct cocast_slot_shape){0};
    const struct cocast_slot *slot = &model->scenario.plan.slots[index];
    return (struct cocast_slot_shape){slot->senders, slot->listeners, slot->symbols,
                                      slot->subcarriers};
}
