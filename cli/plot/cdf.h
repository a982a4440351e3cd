/* Empirical distribution functions of a packet log's columns. */
#ifndef COCAST_CLI_PLOT_CDF_H
#define COCAST_CLI_PLOT_CDF_H

#include "cli/plot/figure.h"

/* A curve for each of the figure's `cdf_columns`, in each series at each SNR. */
bool cocast_figure_add_cdfs(struct cocast_figure *figure, const char *name, FILE *csv,
                            struct cocast_error *error);

#endif
