/* The API's documents, laid out for reading. Each view takes any JSON at all. */
#ifndef COCAST_CLI_CTL_VIEW_H
#define COCAST_CLI_CTL_VIEW_H

#include "util/json.h"

/* One line of a node's text, which must not steer the terminal. */
void ctl_print_text(FILE *out, const char *text);

/* A whole answer on standard output: byte for byte into a file or a pipe, but to a terminal without
 * the control characters that users' text may hold. */
void ctl_print_answer(const char *text, size_t length);
void ctl_print_json(const json_t *document, bool indented);

/* The member at "a.b", or NULL; and the same as text, or "". */
json_t *ctl_member(const json_t *object, const char *path);
const char *ctl_text(const json_t *object, const char *path);

/* One line for each value, with its dotted key. */
void ctl_view_settings(const json_t *document);

void ctl_view_counters(const json_t *counters);
void ctl_view_nodes(const json_t *nodes);
void ctl_view_watch(const json_t *nodes);
void ctl_view_outcomes(const json_t *answer);
void ctl_view_check(const json_t *verdict);
void ctl_view_schemes(const json_t *schemes);
void ctl_view_survey(const json_t *survey);
void ctl_view_autogain(const json_t *run); /* or an undo */
void ctl_view_campaigns(const json_t *list);
void ctl_view_campaign(const json_t *campaign);
void ctl_view_recordings(const json_t *list);
void ctl_view_packet_logs(const json_t *list);

#endif
