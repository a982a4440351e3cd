/* A plug-in's reply, after a byte that chooses the question. Symbols that are accepted must be
 * finite and within the slot's peak, since they go to the radio. The linker puts the input in the
 * worker's place. */
#include "plugin/instance.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

enum { SYMBOLS = 8, RELAY = 3 };
static const float peak = 3;

static struct wire_message given;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's name. */
__typeof__(plugin_runner_call) __wrap_plugin_runner_call;

bool __wrap_plugin_runner_call(struct plugin_runner *runner, const struct plugin_subject *subject,
                               struct wire_message request, struct wire_message *reply,
                               const atomic_bool *abandon, struct cocast_error *error)
{
    (void)runner, (void)subject, (void)abandon, (void)error;
    *reply = given;
    return request.kind < WIRE_LOCATE;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static bool ask(struct plugin_instance *self, enum wire_request kind)
{
    static const struct wire_gains gains;
    double bits[COCAST_NODE_TABLE];
    if (kind == WIRE_INFORMATION)
        return plugin_ask_information(self, &gains, bits);

    const struct wire_round round = {.node = RELAY};
    const size_t room = kind == WIRE_TRANSMIT ? SYMBOLS * sizeof(cocast_cf) : 2 * (size_t)SYMBOLS;
    struct wire_result *result = malloc(sizeof *result + room);
    REQUIRE(result);
    const bool taken =
        plugin_ask_round(self, (struct wire_message){kind, sizeof round, &round}, NULL, result);
    for (int k = 0; taken && kind == WIRE_TRANSMIT && k < SYMBOLS; k++)
        REQUIRE(cocast_power(((const cocast_cf *)(result + 1))[k]) <= 1.01F * peak * peak);
    free(result);
    return taken;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct plugin plugin = {.hooks.file = "fuzz.py", .use = COCAST_PLUGIN_IN_DAEMON};
    static const struct cocast_network network = {.modulation = COCAST_QPSK,
                                                  .packet_symbols = SYMBOLS};
    static struct cocast_plan plan = {
        .slot_count = 1, .slots = {{.symbols = SYMBOLS, .side_bits = 2, .energy[RELAY] = 2}}};
    static struct plugin_instance self;
    void *body = size ? malloc(size) : NULL;
    if (!body)
        return 0;
    memcpy(body, data + 1, size - 1);
    given = (struct wire_message){WIRE_DONE, size - 1, body};
    plan.sources = cocast_node_bit(1) | cocast_node_bit(2);
    plan.slots[0].peak = peak;
    self = (struct plugin_instance){&plugin, &network, &plan, RELAY, .wanted = plan.sources};
    REQUIRE(ask(&self, WIRE_TRANSMIT + data[0] % 3) || *self.failure.message);
    free(body);
    return 0;
}
