/* A figure's words: its axes' labels, its legend, and the caption that gives its conditions. */
#ifndef COCAST_CLI_PLOT_LABELS_H
#define COCAST_CLI_PLOT_LABELS_H

#include "cli/plot/figure.h"

enum { COCAST_LABEL_SIZE = COCAST_ATTRIBUTES * (COCAST_ATTRIBUTE_SIZE + 32) };

/* A column, a setting or an origin as a figure names it. */
const char *cocast_in_words(const char *key);

void cocast_curve_label(const struct cocast_figure *figure, const struct cocast_curve *curve,
                        char label[COCAST_LABEL_SIZE]);

/* A line for the conditions that all curves share, and one for each curve that has more. The caller
 * frees it. */
char *cocast_figure_caption(const struct cocast_figure *figure);

/* Takes out of `words` those that `others` lacks. Both have spaces between their words. */
void cocast_keep_shared_words(char *words, const char *others);

bool cocast_curves_share(const struct cocast_figure *figure, int attribute);

/* Whether the two have the same attributes, up to but not including `end`. */
bool cocast_curves_agree(const struct cocast_curve *a, const struct cocast_curve *b, int end);

#endif
