/* Coding vectors: the rows by which a group's members combine its sources' symbols. */
#ifndef COCAST_DSP_SCHEME_VECTORS_H
#define COCAST_DSP_SCHEME_VECTORS_H

#include "dsp/detect/simd.h"
#include "dsp/scheme/planning.h"

/* One row for each member and one column for each source. Rows have unit norm. */
struct cocast_code {
    int rows, columns;
    double complex a[COCAST_MAX_GROUP][COCAST_MAX_GROUP];
    double phase_deg; /* of a Vandermonde code; NAN for any other */
};

/* Over every difference d of two symbol vectors: the fewest rows with a.d other than 0, and the
 * least product of |a.d|. A bound is the least that a partial search found. */
struct cocast_code_quality {
    int diversity;
    double product_distance;
    bool diversity_is_bound, distance_is_bound;
};

/* a[n][m] = exp(j m (phase + 2 pi n / rows)) / sqrt(columns) */
struct cocast_code cocast_vandermonde(int rows, int columns, double phase_deg);

double cocast_auto_phase_deg(enum cocast_modulation modulation, int rows);

/* Takes under 0.1 s. With `uncoded_too`, a row also counts where its own source's symbol differs,
 * as the destination has that symbol from phase I. */
struct cocast_code_quality cocast_code_assess(const struct cocast_code *code,
                                              enum cocast_modulation modulation, bool uncoded_too);
struct cocast_code_quality cocast_code_assess_on(enum cocast_isa isa,
                                                 const struct cocast_code *code,
                                                 enum cocast_modulation modulation,
                                                 bool uncoded_too);

/* Resolves `coding_vectors` into the plan's vectors, diversity, distance and warning. */
bool cocast_plan_vectors(const struct cocast_network *network, struct cocast_plan *plan,
                         int group_size, bool uncoded_too, struct cocast_error *error);

/* A member's row from the plan, with 0 for each source outside `mask`. Returns its squared norm. */
float cocast_masked_vector(const struct cocast_plan *plan, int node, unsigned mask,
                           cocast_cf row[COCAST_MAX_GROUP]);

/* The largest |a.s| of a node's row, for any mask. */
double cocast_vector_peak(const struct cocast_network *network, const struct cocast_plan *plan,
                          int node);

#endif
