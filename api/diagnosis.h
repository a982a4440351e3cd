/* A diagnosis says why a network runs badly, and what to do. A list of them is a JSON array of
 *
 *     {"code": "weak_link", "node": 1, "link": "1-4", "detail": "...", "advice": "..."}
 *
 * `node` is where to act, and `link` is where it was seen. Either may be null.
 */
#ifndef COCAST_API_DIAGNOSIS_H
#define COCAST_API_DIAGNOSIS_H

#include <jansson.h>
#include <stdbool.h>

enum cocast_diagnosis_code {
    COCAST_UNHEARD_NODE,
    COCAST_SPLIT_NETWORK,
    COCAST_WEAK_LINK,
    COCAST_CLIPPING,
    COCAST_MISALIGNED,
    COCAST_INTERFERENCE,
    COCAST_ECHOES,
    COCAST_BURST_START,
    COCAST_CARRIER_UNSTABLE,
    COCAST_SPECTRUM_INVERTED,
    COCAST_DISTORTION,
    COCAST_UNEXPLAINED_ERRORS,
    COCAST_DIAGNOSIS_CODES,
};

/* A link is weak below the first SNR. It is also weak below the second, if it is that far under the
 * receiver's strongest link. The SNR is that of a symbol of unit energy, as `clean_snr_db`. */
#define COCAST_WEAK_LINK_DB 2.0
#define COCAST_WEAKER_LINK_DB 10.0
#define COCAST_WEAKER_BY_DB 15.0

/* A diagnosis goes at most this long after its cause, in radio time. */
#define COCAST_DIAGNOSIS_LASTS_S 4.5

const char *cocast_diagnosis_name(enum cocast_diagnosis_code code);

/* 0 for what does not apply. */
struct cocast_subject {
    int node;
    int from, to;
};

/* Takes over `detail` and `advice`: sentences with no capital and no full stop. */
void cocast_diagnosis_add(json_t *list, enum cocast_diagnosis_code code,
                          struct cocast_subject subject, json_t *detail, json_t *advice);

/* Whether they have the same code, node and link. */
bool cocast_diagnoses_are_alike(const json_t *a, const json_t *b);

/* Bit 1 << code for each that is in the list. */
unsigned cocast_diagnoses_codes(const json_t *list);

/* Copies what is well formed of a peer's list, and is not in `list` yet. With `node` above 0, only
 * what names that node as the place to act. */
void cocast_diagnoses_merge(json_t *list, const json_t *more, int node);

/* Whether any names a cause of errors that the links' measured SNRs do not predict. */
bool cocast_diagnoses_explain_errors(const json_t *list);

/* Appends each as one sentence. */
void cocast_diagnoses_warn(const json_t *list, json_t *warnings);

#endif
