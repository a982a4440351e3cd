#include "api/diagnosis.h"

#include "api/counters.h"

#include <string.h>

static const struct {
    const char *name;
    bool explains_errors;
} codes[COCAST_DIAGNOSIS_CODES] = {
    [COCAST_UNHEARD_NODE] = {"unheard_node", false},
    [COCAST_SPLIT_NETWORK] = {"split_network", true},
    [COCAST_WEAK_LINK] = {"weak_link", false},
    [COCAST_CLIPPING] = {"clipping", true},
    [COCAST_MISALIGNED] = {"misaligned", true},
    [COCAST_INTERFERENCE] = {"interference", true},
    [COCAST_ECHOES] = {"echoes", true},
    [COCAST_BURST_START] = {"burst_start", true},
    [COCAST_CARRIER_UNSTABLE] = {"carrier_unstable", true},
    [COCAST_SPECTRUM_INVERTED] = {"spectrum_inverted", true},
    [COCAST_DISTORTION] = {"distortion", true},
    [COCAST_UNEXPLAINED_ERRORS] = {"unexplained_errors", false},
};

const char *cocast_diagnosis_name(enum cocast_diagnosis_code code)
{
    return codes[code].name;
}

void cocast_diagnosis_add(json_t *list, enum cocast_diagnosis_code code,
                          struct cocast_subject subject, json_t *detail, json_t *advice)
{
    const struct cocast_link_key link = cocast_link_key(subject.from, subject.to);
    json_array_append_new(list, json_pack("{ss so ss? so so}", "code", codes[code].name, "node",
                                          subject.node ? json_integer(subject.node) : json_null(),
                                          "link", subject.from ? link.text : NULL, "detail", detail,
                                          "advice", advice));
}

static const char *text_of(const json_t *diagnosis, const char *key)
{
    return json_string_value(json_object_get(diagnosis, key));
}

/* COCAST_DIAGNOSIS_CODES if it has none that this release knows. */
static int code_of(const json_t *diagnosis)
{
    const char *name = text_of(diagnosis, "code");
    int code = 0;
    while (code < COCAST_DIAGNOSIS_CODES && !(name && strcmp(name, codes[code].name) == 0))
        code++;
    return code;
}

static bool is_link(const char *text)
{
    return text && strlen(text) < sizeof(struct cocast_link_key) &&
           text[strspn(text, "0123456789-")] == '\0';
}

/* The code, node and link become labels of metrics, so a peer's are checked. */
static bool is_well_formed(const json_t *diagnosis)
{
    const json_t *node = json_object_get(diagnosis, "node");
    const json_int_t id = json_integer_value(node);
    return json_object_size(diagnosis) == 5 && code_of(diagnosis) < COCAST_DIAGNOSIS_CODES &&
           (json_is_null(node) || (id >= 1 && id <= COCAST_MAX_NODES)) &&
           (json_is_null(json_object_get(diagnosis, "link")) ||
            is_link(text_of(diagnosis, "link"))) &&
           text_of(diagnosis, "detail") && text_of(diagnosis, "advice");
}

bool cocast_diagnoses_are_alike(const json_t *a, const json_t *b)
{
    static const char *const keys[] = {"code", "node", "link"};
    for (size_t i = 0; i < COCAST_COUNT(keys); i++)
        if (!json_equal(json_object_get(a, keys[i]), json_object_get(b, keys[i])))
            return false;
    return true;
}

static bool has_like(const json_t *list, const json_t *diagnosis)
{
    size_t i;
    const json_t *other;
    json_array_foreach (list, i, other)
        if (cocast_diagnoses_are_alike(other, diagnosis))
            return true;
    return false;
}

unsigned cocast_diagnoses_codes(const json_t *list)
{
    unsigned found = 0;
    size_t i;
    const json_t *diagnosis;
    json_array_foreach (list, i, diagnosis)
        found |= 1U << code_of(diagnosis);
    return found & ~(1U << COCAST_DIAGNOSIS_CODES);
}

void cocast_diagnoses_merge(json_t *list, const json_t *more, int node)
{
    size_t i;
    const json_t *diagnosis;
    json_array_foreach (more, i, diagnosis)
        if ((!node || json_integer_value(json_object_get(diagnosis, "node")) == node) &&
            is_well_formed(diagnosis) && !has_like(list, diagnosis))
            json_array_append_new(list, json_deep_copy(diagnosis));
}

bool cocast_diagnoses_explain_errors(const json_t *list)
{
    const unsigned found = cocast_diagnoses_codes(list);
    for (int code = 0; code < COCAST_DIAGNOSIS_CODES; code++)
        if (found & 1U << code && codes[code].explains_errors)
            return true;
    return false;
}

void cocast_diagnoses_warn(const json_t *list, json_t *warnings)
{
    size_t i;
    const json_t *diagnosis;
    json_array_foreach (list, i, diagnosis)
        json_array_append_new(warnings, json_sprintf("%s: %s", text_of(diagnosis, "detail"),
                                                     text_of(diagnosis, "advice")));
}
