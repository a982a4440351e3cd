/* Nothing that a plug-in returns is used before it has passed these checks. */
#include "plugin/instance.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

static bool give_up(struct plugin_instance *self)
{
    static atomic_flag ending = ATOMIC_FLAG_INIT;
    self->failed = true;
    if (self->plugin->use != COCAST_PLUGIN_IN_COMMAND)
        return false;
    while (atomic_flag_test_and_set(&ending))
        pause();
    fflush(stdout);
    fprintf(stderr, "%scocast: %s\n", isatty(STDERR_FILENO) ? "\r\033[K" : "",
            self->failure.message);
    _exit(COCAST_EXIT_FAILED);
}

/* Fails the instance, at the line from which the method returned. */
__attribute__((format(printf, 3, 4))) static bool
refuse(struct plugin_instance *self, struct wire_message request, const char *format, ...)
{
    char cause[300];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    const char *method = plugin_method_name(request.kind), *file = self->plugin->hooks.file;
    struct wire_message place;
    request.kind += WIRE_LOCATE;
    if (!plugin_runner_call(self->runner, &self->subject, request, &place, NULL, NULL))
        place = (struct wire_message){.size = strlen(file), .body = file};
    cocast_fail(&self->failure, "network.scheme", "%.*s: %s %s", (int)place.size,
                (const char *)place.body, method, cause);
    return give_up(self);
}

/* Independent symbols of mean power 1 within a peak p have a variance of at most p^2 - 1, so this
 * is 8 standard deviations above an honest mean. */
static bool is_too_loud(struct plugin_energy energy, double crest)
{
    return energy.sum / energy.symbols >
           1.02 + 8 * sqrt(fmax(crest * crest - 1, 0) / energy.symbols);
}

static bool check_symbols(struct plugin_instance *self, struct wire_message request, int index,
                          const cocast_cf *symbols)
{
    const struct cocast_slot *slot = &self->plan->slots[index];
    const float crest = slot->peak / sqrtf(slot->energy[self->node]);
    const float limit = 1.002F * crest * crest;
    struct plugin_energy burst = {.symbols = slot->symbols}, *all = &self->energies[index];
    for (int k = 0; k < slot->symbols; k++) {
        const float power = cocast_power(symbols[k]);
        burst.sum += power;
        if (power <= limit)
            continue;
        if (!isfinite(crealf(symbols[k])) || !isfinite(cimagf(symbols[k])))
            return refuse(self, request, "returned %s as symbol %d of slot %d",
                          isnan(power) ? "NaN" : "infinity", k, index);
        return refuse(self, request,
                      "returned |x| = %.4g as symbol %d of slot %d, whose peak is %.4g; clip the "
                      "symbols, or plan a higher peak",
                      cabs(symbols[k]), k, index, crest);
    }
    if (burst.sum == 0)
        return true;
    all->sum += burst.sum;
    all->symbols += burst.symbols;
    const struct plugin_energy *loud = is_too_loud(burst, crest)  ? &burst
                                       : is_too_loud(*all, crest) ? all
                                                                  : NULL;
    return !loud || refuse(self, request,
                           "returned a mean |x|^2 of %.3g in slot %d; scale each burst to 1, and "
                           "set its energy in the plan",
                           loud->sum / loud->symbols, index);
}

static bool take_symbols(struct plugin_instance *self, struct wire_message request,
                         struct wire_message reply, struct wire_result *result)
{
    const int index = (int)((const struct wire_round *)request.body)->slot;
    const struct cocast_slot *slot = &self->plan->slots[index];
    const struct wire_result *given = reply.body;
    const cocast_cf *symbols = (const cocast_cf *)(given + 1);
    const size_t count = (reply.size - sizeof *given) / sizeof *symbols;
    if (count && count != (size_t)slot->symbols)
        return refuse(self, request, "returned %zu symbols, and slot %d has %d", count, index,
                      slot->symbols);
    if (given->word >> slot->side_bits)
        return refuse(self, request, "returned the side word %u, and slot %d has side_bits %d",
                      given->word, index, slot->side_bits);
    if (count && !check_symbols(self, request, index, symbols))
        return false;
    *result = *given;
    cocast_cf *scaled = (cocast_cf *)(result + 1);
    const float amplitude = sqrtf(slot->energy[self->node]);
    int sounds = 0;
    for (size_t k = 0; k < count; k++) {
        scaled[k] = amplitude * symbols[k];
        sounds |= cocast_power(symbols[k]) > 0;
    }
    result->forwarded &= sounds ? self->plan->sources & ~cocast_node_bit(self->node) : 0;
    memset(scaled + count, 0, (slot->symbols - count) * sizeof *scaled);
    return true;
}

static bool take_packets(struct plugin_instance *self, struct wire_message request,
                         struct wire_message reply, struct wire_result *result)
{
    const struct wire_result *given = reply.body;
    const uint8_t *labels = (const uint8_t *)(given + 1);
    const size_t count = (size_t)cocast_nodeset_size(given->word) * self->network->packet_symbols;
    if ((given->word & ~self->wanted) || reply.size != sizeof *given + count)
        return refuse(self, request, "returned packets that were not asked for");
    uint8_t all = 0;
    for (size_t k = 0; k < count; k++)
        all |= labels[k];
    if (all >> self->network->modulation)
        return refuse(self, request, "returned a label that is not from 0 to %d",
                      (1 << self->network->modulation) - 1);
    memcpy(result, given, reply.size);
    return true;
}

bool plugin_ask_round(struct plugin_instance *self, struct wire_message request,
                      const atomic_bool *abandon, struct wire_result *result)
{
    struct wire_message reply;
    if (!plugin_runner_call(self->runner, &self->subject, request, &reply, abandon, &self->failure))
        return give_up(self);
    if (reply.size < sizeof *result)
        return refuse(self, request, "gave no answer");
    return request.kind == WIRE_TRANSMIT ? take_symbols(self, request, reply, result)
                                         : take_packets(self, request, reply, result);
}

bool plugin_ask_information(struct plugin_instance *self, const struct wire_gains *gains,
                            double bits[COCAST_NODE_TABLE])
{
    const struct wire_message request = {WIRE_INFORMATION, sizeof *gains, gains};
    const size_t count = cocast_nodeset_size(self->plan->sources);
    struct wire_message reply;
    if (!plugin_runner_call(self->runner, &self->subject, request, &reply, NULL, &self->failure))
        return give_up(self);
    if (reply.size != count * sizeof *bits)
        return refuse(self, request, "returned %zu numbers for %zu sources",
                      reply.size / sizeof *bits, count);
    const double *given = reply.body;
    COCAST_EACH_NODE (source, self->plan->sources) {
        bits[source] = *given++;
        if (bits[source] < 0)
            return refuse(self, request, "returned %g bits for source %d", bits[source], source);
    }
    return true;
}
