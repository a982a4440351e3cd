/* A figure of a block code's minimum determinant, which is computed and not simulated. */
#ifndef COCAST_CLI_FIGURES_DETERMINANT_H
#define COCAST_CLI_FIGURES_DETERMINANT_H

#include "cli/sweep/sweep.h"

/* Whether the campaign's plot asks for it. */
bool cocast_plots_determinant(const struct cocast_campaign_request *request);

/* Refuses a job with a point whose scheme has none. */
bool cocast_check_determinants(const struct sweep_job *job, struct cocast_error *error);

/* A CSV row for each of the job's points. */
bool cocast_write_determinants(const struct sweep_job *job, FILE *out, struct cocast_error *error);

#endif
