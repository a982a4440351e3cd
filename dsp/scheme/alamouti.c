/* Alamouti's code, with a source and a relay as its two antennas.
 *
 *     V = | u0  -conj(u1) |     the source, in phase II
 *         | u1   conj(u0) |     the source in phase I, then the relay
 */
#include "dsp/scheme/block_code.h"

static const struct cocast_block_code code = {
    .size = 2,
    .layer_size = 1,
    .conjugated = {false, true},
    .entries = {{{0, {1}}, {1, {-1}}}, {{1, {1}}, {0, {1}}}},
};

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    return cocast_block_plan(&code, network, plan, error);
}

static struct cocast_determinant min_determinant(const struct cocast_network *network,
                                                 const struct cocast_plan *plan)
{
    return cocast_block_determinant(&code, network, plan);
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    return cocast_block_create(&code, setup, arena);
}

const struct cocast_scheme cocast_alamouti = {
    .name = "alamouti",
    .title = "Distributed Alamouti code",
    .summary = "A source and one relay send Alamouti's code at once, at half rate, with pilots.",
    .min_sources = 1,
    .max_sources = 1,
    .min_relays = 1,
    .max_relays = 1,
    .modulations = COCAST_ANY_MODULATION,
    .has_power_split = true,
    .options = cocast_block_options,
    .option_count = COCAST_BLOCK_OPTION_COUNT,
    .plan = plan_round,
    .create = create,
    .create_round = cocast_block_create_round,
    .begin = cocast_block_begin,
    .transmit = cocast_block_transmit,
    .receive = cocast_block_receive,
    .decide = cocast_block_decide,
    .mutual_information = cocast_block_information,
    .min_determinant = min_determinant,
};
