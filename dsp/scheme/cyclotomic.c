/* Full-rate cyclotomic codes for a source and one to three relays (Wang, Zhang and Amin).
 *
 * A codeword has M layers of M symbols, each along one diagonal:
 *
 *     V[i][(i + l) mod M] = rho_l (G u_l)[i]
 *
 * M = 2:  G = [[z, z^2], [z^5, z^10]] with z = exp(j pi / 6);  rho = (1, sqrt(1 + j))
 * M = 3:  G[i][k] = exp(j 2 pi (1 + 3 i)(k + 1) / 9);          rho_l = exp(0.5 j l)
 * M = 4:  G[i][k] = exp(j 2 pi (1 + 4 i)(k + 1) / 16);         rho_l = exp(0.5 j l)
 */
#include "dsp/scheme/block_code.h"

static double complex generator(int size, int i, int k)
{
    const double cycles = size == 2 ? (1 + 4 * i) / 12.0 : (1.0 + size * i) / (size * size);
    return cexp(2 * COCAST_PI * I * cycles * (k + 1));
}

static double complex layer_weight(int size, int layer)
{
    if (size == 2)
        return layer ? csqrt(1 + I) : 1;
    return cexp(0.5 * I * layer);
}

static struct cocast_block_code make_code(const struct cocast_plan *plan)
{
    const int size = cocast_nodeset_size(plan->relays) + 1;
    struct cocast_block_code code = {.size = size, .layer_size = size};
    for (int i = 0; i < size; i++) {
        for (int layer = 0; layer < size; layer++) {
            struct cocast_code_entry *entry = &code.entries[i][(i + layer) % size];
            entry->first = layer * size;
            for (int k = 0; k < size; k++)
                entry->weights[k] = (cocast_cf)(layer_weight(size, layer) * generator(size, i, k));
        }
    }
    return code;
}

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    const struct cocast_block_code code = make_code(plan);
    if (code.size == COCAST_MAX_CODE_SIZE && network->modulation == COCAST_16QAM)
        return cocast_fail(
            error, "network.modulation",
            "with 3 relays, a search over 16 symbols of 16qam is too long; bpsk and qpsk work");
    return cocast_block_plan(&code, network, plan, error);
}

static struct cocast_determinant min_determinant(const struct cocast_network *network,
                                                 const struct cocast_plan *plan)
{
    const struct cocast_block_code code = make_code(plan);
    return cocast_block_determinant(&code, network, plan);
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    const struct cocast_block_code code = make_code(setup->plan);
    return cocast_block_create(&code, setup, arena);
}

const struct cocast_scheme cocast_cyclotomic = {
    .name = "cyclotomic",
    .title = "Cyclotomic space-time code",
    .summary = "A source and one to three relays send at once, at full rate, with pilots.",
    .min_sources = 1,
    .max_sources = 1,
    .min_relays = 1,
    .max_relays = COCAST_MAX_CODE_SIZE - 1,
    /* The codes are built over the Gaussian integers, which 8PSK is not among. */
    .modulations = COCAST_ANY_MODULATION & ~(1U << COCAST_8PSK),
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
