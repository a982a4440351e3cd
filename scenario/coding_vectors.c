#include "scenario/coding_vectors.h"

#include "dsp/network.h"

static const char *const rule_names[] = {
    [COCAST_VECTORS_AUTO] = "auto", [COCAST_VECTORS_PAPER] = "paper", NULL};

static const struct cocast_setting phase_rows[] = {
    {"phase_deg", COCAST_SETTING_NUMBER, COCAST_MEMBER(struct cocast_vector_choice, phase_deg),
     .min = -360, .max = 360, .required = true, .help = "The angle of the first row's generator."},
};
static const struct cocast_settings phase_settings = {phase_rows, COCAST_COUNT(phase_rows)};

static bool read_entry(const json_t *value, const char *field, double complex *entry,
                       struct cocast_error *error)
{
    const double limit = 1e12;
    const bool pair = json_is_array(value);
    double real, imaginary = 0;
    if (pair && json_array_size(value) != 2)
        return cocast_fail(error, field, "must be a number or a pair [re, im]");
    if (!cocast_read_number(pair ? json_array_get(value, 0) : value, field, -limit, limit, &real,
                            error))
        return false;
    if (pair &&
        !cocast_read_number(json_array_get(value, 1), field, -limit, limit, &imaginary, error))
        return false;
    *entry = real + I * imaginary;
    return true;
}

static bool read_rows(const json_t *rows, const char *field, struct cocast_vector_choice *choice,
                      struct cocast_error *error)
{
    if (!cocast_expect_array(rows, field, COCAST_MAX_NODES, error))
        return false;
    choice->row_count = (int)json_array_size(rows);
    for (int n = 0; n < choice->row_count; n++) {
        const json_t *row = json_array_get(rows, n);
        if (!json_is_array(row) || json_array_size(row) > COCAST_MAX_GROUP)
            return cocast_fail(error, field, "row %d must be a list of at most %d entries", n + 1,
                               COCAST_MAX_GROUP);
        choice->row_length[n] = (int)json_array_size(row);
        for (int m = 0; m < choice->row_length[n]; m++) {
            struct cocast_error cause;
            if (!read_entry(json_array_get(row, m), field, &choice->rows[n][m], &cause))
                return cocast_fail(error, field, "row %d, entry %d %s", n + 1, m + 1,
                                   cause.message);
        }
    }
    return true;
}

bool cocast_coding_vectors_read(const json_t *value, const char *field, void *member,
                                struct cocast_error *error)
{
    struct cocast_vector_choice *choice = member;
    *choice = (struct cocast_vector_choice){0};
    if (json_is_array(value)) {
        choice->rule = COCAST_VECTORS_ROWS;
        return read_rows(value, field, choice, error);
    }
    if (json_is_object(value)) {
        choice->rule = COCAST_VECTORS_PHASE;
        return cocast_settings_read(&phase_settings, value, field, choice, error);
    }
    int rule;
    if (!cocast_read_choice(value, field, rule_names, &rule, NULL))
        return cocast_fail(error, field,
                           "must be \"auto\", \"paper\", {\"phase_deg\": 20} or a list of rows");
    choice->rule = rule;
    return true;
}

static json_t *write_entry(double complex entry)
{
    if (cimag(entry) == 0)
        return cocast_json_number(creal(entry));
    return json_pack("[oo]", cocast_json_number(creal(entry)), cocast_json_number(cimag(entry)));
}

json_t *cocast_coding_vectors_write(const void *member)
{
    const struct cocast_vector_choice *choice = member;
    if (choice->rule == COCAST_VECTORS_PHASE)
        return cocast_settings_write(&phase_settings, choice);
    if (choice->rule != COCAST_VECTORS_ROWS)
        return json_string(rule_names[choice->rule]);
    json_t *rows = json_array();
    for (int n = 0; n < choice->row_count; n++) {
        json_t *row = json_array();
        for (int m = 0; m < choice->row_length[n]; m++)
            json_array_append_new(row, write_entry(choice->rows[n][m]));
        json_array_append_new(rows, row);
    }
    return rows;
}
