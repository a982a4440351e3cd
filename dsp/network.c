#include "dsp/network.h"

#include "dsp/scheme/scheme.h"

#include <string.h>

const char *const cocast_idealisation_names[] = {"error_free_relays",    "noise_free_relays",
                                                 "symbol_drops",         "exact_variances",
                                                 "no_error_propagation", NULL};
const char *const cocast_role_names[] = {"idle", "source", "relay", "destination", NULL};
const char *const cocast_modulation_names[] = {"bpsk", "qpsk", "8psk", "16qam", NULL};

void cocast_network_set_scheme(struct cocast_network *network, const struct cocast_scheme *scheme)
{
    network->scheme = scheme;
    network->power_split = 0;
    network->auto_split = false;
    memset(&network->coding_vectors, 0, sizeof network->coding_vectors);
    memset(&network->options, 0, sizeof network->options);
    for (int option = 0; scheme && option < scheme->option_count; option++)
        network->options.value[option] = scheme->options[option].fallback;
}

void cocast_network_init(struct cocast_network *network, const struct cocast_scheme *scheme)
{
    memset(network, 0, sizeof *network);
    network->modulation = COCAST_BPSK;
    network->packet_symbols = 128;
    network->frequency_hz = 915e6;
    network->symbol_rate_hz = 250e3;
    network->symbols_per_pilot = COCAST_USUAL_SYMBOLS_PER_PILOT;
    cocast_network_set_scheme(network, scheme);
}
