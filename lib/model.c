/* The library's models: scenarios, and their simulation. */
#include "lib/model.h"

#include "dsp/sim/point.h"
#include "dsp/sim/split.h"
#include "scenario/trace.h"
#include "util/command_line.h"

#include <locale.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

const char *cocast_library_version(void)
{
    return cocast_program_version();
}

const char *cocast_library_scheme(int index)
{
    const struct cocast_scheme *scheme = cocast_scheme_at(index);
    return scheme ? scheme->name : NULL;
}

bool cocast_refuse(char error[COCAST_ERROR_SIZE], const char *field, const char *format, ...)
{
    if (!error)
        return false;
    const int used = snprintf(error, COCAST_ERROR_SIZE, "%s%s", field, *field ? ": " : "");
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error + used, COCAST_ERROR_SIZE - used, format, arguments);
    va_end(arguments);
    return false;
}

bool cocast_expect_pointer(const void *argument, const char *name, char error[COCAST_ERROR_SIZE])
{
    return argument || cocast_refuse(error, name, "is NULL");
}

bool cocast_expect_unused(const uint64_t *reserved, size_t count, const char *name,
                          char error[COCAST_ERROR_SIZE])
{
    for (size_t i = 0; i < count; i++)
        if (reserved[i])
            return cocast_refuse(error, name, "must be 0 in libcocast %s",
                                 cocast_library_version());
    return true;
}

/* Coders must get the split that a simulation would, so it is chosen once for both. */
static bool read_scenario(const json_t *document, struct cocast_scenario *scenario,
                          struct cocast_error *cause)
{
    cocast_trace_allow_files();
    return cocast_scenario_read(document, scenario, cause) &&
           cocast_resolve_split(&scenario->network, &scenario->channel, &scenario->plan, cause);
}

/* From a whole scenario's text, or from an assignment to the document `before`. */
static struct cocast_model *make_model(const json_t *before, const char *text,
                                       char error[COCAST_ERROR_SIZE])
{
    /* The program's own locale may have a decimal comma. */
    const locale_t plain = newlocale(LC_ALL_MASK, "C", NULL);
    struct cocast_model *model = plain ? malloc(sizeof *model) : NULL;
    struct cocast_error cause = {"", "out of memory"};
    bool valid = false;
    if (model) {
        const locale_t callers = uselocale(plain);
        model->document = before ? cocast_scenario_set(before, text, &cause)
                                 : cocast_json_parse(text, strlen(text), &cause);
        valid = model->document && read_scenario(model->document, &model->scenario, &cause);
        uselocale(callers);
    }
    if (plain)
        freelocale(plain);
    if (valid)
        return model;
    cocast_model_destroy(model);
    cocast_refuse(error, cause.field, "%s", cause.message);
    return NULL;
}

struct cocast_model *cocast_model_create(const char *scenario, char error[COCAST_ERROR_SIZE])
{
    return cocast_expect_pointer(scenario, "scenario", error) ? make_model(NULL, scenario, error)
                                                              : NULL;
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
    if (!cocast_expect_pointer(model, "model", error) ||
        !cocast_expect_pointer(assignment, "assignment", error))
        return false;
    struct cocast_model *changed = make_model(model->document, assignment, error);
    if (!changed)
        return false;
    json_decref(model->document);
    *model = *changed;
    free(changed);
    return true;
}

const char *cocast_model_warning(const struct cocast_model *model)
{
    return model ? model->scenario.plan.warning : "";
}

static bool check_effort(const struct cocast_effort *effort, char error[COCAST_ERROR_SIZE])
{
    if (effort->error_rounds == 0)
        return cocast_refuse(error, "effort.error_rounds", "must be 1 or more");
    if (!(effort->max_bits >= 1 && effort->max_bits <= COCAST_MOST_POINT_BITS))
        return cocast_refuse(error, "effort.max_bits", "%g is not from 1 to %g", effort->max_bits,
                             COCAST_MOST_POINT_BITS);
    return cocast_expect_unused(effort->reserved, COCAST_COUNT(effort->reserved), "effort.reserved",
                                error);
}

static struct cocast_result result_of(const struct cocast_point *point)
{
    const struct cocast_tally *tally = &point->tally;
    const struct cocast_interval interval = cocast_tally_interval(tally);
    const struct cocast_error_rates rates = cocast_point_rates(point);
    return (struct cocast_result){
        .rounds = tally->rounds,
        .error_rounds = tally->error_rounds,
        .bits = tally->sum.bits,
        .bit_errors = tally->sum.bit_errors,
        .packets = tally->sum.packets,
        .packet_errors = tally->sum.packet_errors,
        .ber = interval.ber,
        .ber_low = interval.low,
        .ber_high = interval.high,
        .ser = rates.symbol,
        .cer = rates.codeword,
        .per = rates.packet,
    };
}

bool cocast_model_simulate(const struct cocast_model *model, struct cocast_effort effort,
                           struct cocast_result *result, char error[COCAST_ERROR_SIZE])
{
    if (!cocast_expect_pointer(model, "model", error) ||
        !cocast_expect_pointer(result, "result", error) || !check_effort(&effort, error))
        return false;
    const struct cocast_simulation simulation = {.network = &model->scenario.network,
                                                 .channel = &model->scenario.channel,
                                                 .seed = effort.seed,
                                                 .rare = effort.rare};
    const struct cocast_stop_rule rule = {effort.error_rounds, effort.max_bits};
    struct cocast_point point;
    struct cocast_error cause;
    if (!cocast_simulate_point(&simulation, rule, &point, &cause))
        return cocast_refuse(error, cause.field, "%s", cause.message);
    *result = result_of(&point);
    return true;
}

struct cocast_round_shape cocast_model_round(const struct cocast_model *model)
{
    if (!model)
        return (struct cocast_round_shape){0};
    const struct cocast_plan *plan = &model->scenario.plan;
    const struct cocast_network *network = &model->scenario.network;
    return (struct cocast_round_shape){
        .sources = plan->sources,
        .relays = plan->relays,
        .destination = plan->destination,
        .packet_symbols = network->packet_symbols,
        .bits_per_symbol = network->modulation,
        .slots = plan->slot_count,
        .power_split = plan->power_split,
    };
}

struct cocast_slot_shape cocast_model_slot(const struct cocast_model *model, int index)
{
    if (!model || index < 0 || index >= model->scenario.plan.slot_count)
        return (struct cocast_slot_shape){0};
    const struct cocast_slot *slot = &model->scenario.plan.slots[index];
    return (struct cocast_slot_shape){
        .senders = slot->senders,
        .listeners = slot->listeners,
        .phase = slot->phase,
        .symbols = slot->symbols,
        .side_bits = cocast_slot_word_bits(slot),
        .pilots = slot->pilots,
        .subcarriers = slot->subcarriers,
        .prefix_s = slot->prefix_s,
        .candidates = slot->candidates,
        .feedback = slot->feedback_bits > 0,
    };
}
