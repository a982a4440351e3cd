#include "dsp/scheme/vectors.h"

#include "dsp/detect/constellation.h"

#include <math.h>

#define FIELD "network.coding_vectors"

/* By the number of rows. */
static const double paper_deg[] = {0, 0, 45, 20, 22.5, 7.2, 10, 180.0 / 49, 11.25};
static const double auto_deg[][COCAST_MAX_GROUP + 1] = {
    [COCAST_BPSK] = {0, 0, 90, 20, 22.5, 15.2, 10, 11, 11.25},
    [COCAST_QPSK] = {0, 0, 45, 35.0 / 3, 22.5, 7.6, 10, 37.0 / 7, 11.25},
    [COCAST_8PSK] = {0, 0, 22.5, 19.0 / 3, 11.75, 4, 19.0 / 6, 19.0 / 7, 5.625},
};

struct cocast_code cocast_vandermonde(int rows, int columns, double phase_deg)
{
    struct cocast_code code = {.rows = rows, .columns = columns, .phase_deg = fmod(phase_deg, 360)};
    for (int n = 0; n < rows; n++) {
        const double angle = 2 * COCAST_PI * (code.phase_deg / 360 + (double)n / rows);
        for (int m = 0; m < columns; m++)
            code.a[n][m] = cexp(I * angle * m) / sqrt(columns);
    }
    return code;
}

double cocast_auto_phase_deg(enum cocast_modulation modulation, int rows)
{
    return modulation == COCAST_16QAM ? paper_deg[rows] : auto_deg[modulation][rows];
}

static double phase_for(const struct cocast_network *network, int rows)
{
    const struct cocast_vector_choice *choice = &network->coding_vectors;
    if (choice->rule == COCAST_VECTORS_PHASE)
        return choice->phase_deg;
    if (choice->rule == COCAST_VECTORS_PAPER)
        return paper_deg[rows];
    return cocast_auto_phase_deg(network->modulation, rows);
}

static bool load_row(const struct cocast_vector_choice *choice, int row, int columns, bool grouped,
                     double complex *unit, struct cocast_error *error)
{
    const int length = choice->row_length[row];
    if (length != columns)
        return cocast_fail(error, FIELD, "row %d has %d %s, but %s %d source%s", row + 1, length,
                           length == 1 ? "entry" : "entries",
                           grouped        ? "its group has"
                           : columns == 1 ? "there is"
                                          : "there are",
                           columns, columns == 1 ? "" : "s");
    double norm = 0;
    for (int m = 0; m < columns; m++)
        norm = hypot(norm, cabs(choice->rows[row][m]));
    if (!isnormal(norm))
        return cocast_fail(error, FIELD, "row %d cannot be scaled to unit norm, as its norm is %g",
                           row + 1, norm);
    for (int m = 0; m < columns; m++)
        unit[m] = choice->rows[row][m] / norm;
    return true;
}

static bool code_of_group(const struct cocast_network *network, const struct cocast_plan *plan,
                          const struct cocast_group *group, struct cocast_code *code,
                          struct cocast_error *error)
{
    const struct cocast_vector_choice *choice = &network->coding_vectors;
    const int rows = group->member_count, columns = group->source_count;
    if (choice->rule != COCAST_VECTORS_ROWS) {
        *code = cocast_vandermonde(rows, columns, phase_for(network, rows));
        return isfinite(code->phase_deg) ||
               cocast_fail(error, FIELD, "phase_deg must be a finite number");
    }

    const cocast_nodeset senders = plan->sources | plan->relays;
    const int needed = cocast_nodeset_size(senders);
    if (choice->row_count != needed)
        return cocast_fail(error, FIELD,
                           "it has %d row%s, but there are %d transmitters; give one row for "
                           "each in id order, or \"auto\"",
                           choice->row_count, choice->row_count == 1 ? "" : "s", needed);
    *code = (struct cocast_code){.rows = rows, .columns = columns, .phase_deg = NAN};
    for (int n = 0; n < rows; n++)
        if (!load_row(choice, cocast_nodeset_rank(senders, group->members[n]), columns,
                      group->sources != plan->sources, code->a[n], error))
            return false;
    return true;
}

static bool same_code(const struct cocast_code *first, const struct cocast_code *second)
{
    bool same = first->rows == second->rows && first->columns == second->columns;
    for (int n = 0; same && n < first->rows; n++)
        for (int m = 0; m < first->columns; m++)
            same = same && first->a[n][m] == second->a[n][m];
    return same;
}

/* The plan's figures are those of the worst group. */
static void note_quality(struct cocast_plan *plan, const struct cocast_code *code,
                         struct cocast_code_quality quality)
{
    if (quality.diversity < plan->diversity)
        plan->diversity = quality.diversity;
    plan->product_distance = fmin(plan->product_distance, quality.product_distance);
    plan->vectors_proven &= quality.diversity == code->rows && !quality.diversity_is_bound;
    plan->distance_is_bound |= quality.distance_is_bound;
    if (quality.diversity < code->rows)
        cocast_plan_warn(plan,
                         "the coding vectors lack full diversity: %s%d of %d, where \"auto\" "
                         "has it",
                         quality.diversity_is_bound ? "at most " : "", quality.diversity,
                         code->rows);
    else if (quality.diversity_is_bound)
        cocast_plan_warn(plan, "the coding vectors are too many to search whole, so full "
                               "diversity is not proven");
}

bool cocast_plan_vectors(const struct cocast_network *network, struct cocast_plan *plan,
                         int group_size, bool uncoded_too, struct cocast_error *error)
{
    struct cocast_code last = {0}, code = {0};
    plan->diversity = COCAST_MAX_GROUP;
    plan->vectors_proven = true;
    for (int index = 0; index < cocast_group_count(plan, group_size); index++, last = code) {
        const struct cocast_group group = cocast_group_at(plan, group_size, index);
        if (!code_of_group(network, plan, &group, &code, error))
            return false;
        for (int n = 0; n < code.rows; n++) {
            plan->vector_length[group.members[n]] = code.columns;
            for (int m = 0; m < code.columns; m++)
                plan->vectors[group.members[n]][m] = code.a[n][m];
        }
        if (!same_code(&code, &last))
            note_quality(plan, &code, cocast_code_assess(&code, network->modulation, uncoded_too));
    }
    plan->distance_is_bound &= plan->product_distance > 0;
    return true;
}

float cocast_masked_vector(const struct cocast_plan *plan, int node, unsigned mask,
                           cocast_cf row[COCAST_MAX_GROUP])
{
    float norm = 0;
    for (int m = 0; m < COCAST_MAX_GROUP; m++) {
        row[m] = mask >> m & 1 ? (cocast_cf)plan->vectors[node][m] : 0;
        norm += cocast_power(row[m]);
    }
    return norm;
}

double cocast_vector_peak(const struct cocast_network *network, const struct cocast_plan *plan,
                          int node)
{
    double sum = 0;
    for (int m = 0; m < plan->vector_length[node]; m++)
        sum += cabs(plan->vectors[node][m]);
    return sum * cocast_modulation_peak(network->modulation);
}
