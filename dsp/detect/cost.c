/* What the searches cost at worst, in multiply-adds, counting a serial step as several. */
#include "dsp/detect/native/table.h"

#include <math.h>

/* The nodes above the leaves of a whole tree, or as many as its bound allows. */
static double nodes_of(double size, int levels, int bound_per_level)
{
    return fmin((pow(size, levels) - 1) / (size - 1), bound_per_level * levels);
}

double cocast_chain_cost(enum cocast_modulation modulation, struct cocast_chain_shape shape)
{
    if (shape.sources == 1 && !shape.survivors && modulation != COCAST_16QAM)
        return COCAST_SLICE_COST * shape.copies;
    const double n = shape.sources, size = 1 << modulation;
    const double classes = fmax(pow(size, n) / cocast_chain_rotations(modulation), COCAST_LANES);
    const double search =
        cocast_chain_has_tree(modulation, shape)
            ? 40 * n * n +
                  nodes_of(size, shape.sources, COCAST_CHAIN_NODES_PER_LEVEL) * (150 + 5 * size)
            : classes * (12 * n + 10);
    return (shape.survivors ? COCAST_CHAIN_PATHS : 1) *
           (search + COCAST_MAX_GROUP * (40 + 4 * n + 16 * shape.copies));
}

double cocast_sphere_linear_cost(int rows, int unknowns)
{
    return 4.0 * (rows + unknowns / 2.0) * unknowns * (unknowns + 3);
}

double cocast_sphere_cost(enum cocast_modulation modulation, int rows, int unknowns)
{
    const double size = 1 << modulation;
    return cocast_sphere_linear_cost(rows, unknowns) +
           nodes_of(size, unknowns, COCAST_SPHERE_NODES_PER_LEVEL) *
               (40 + 3 * unknowns + 10 * size);
}

double cocast_sphere_soft_cost(enum cocast_modulation modulation, int rows, int unknowns)
{
    return cocast_sphere_linear_cost(rows, unknowns) + 20 * pow(1 << modulation, unknowns);
}
