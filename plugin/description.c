#include "plugin/internals.h"
#include "util/settings.h"

#include <math.h>
#include <string.h>

#define LOWER_CASE "abcdefghijklmnopqrstuvwxyz"

/* Names become keys, CSV cells, metric labels and words of command lines. */
static bool check_word(const char *word, const char *field, const char *marks,
                       struct cocast_error *error)
{
    bool is_plain = *word && strchr(LOWER_CASE, *word);
    for (const char *c = word; *c; c++)
        is_plain &= strchr(LOWER_CASE "0123456789", *c) || strchr(marks, *c);
    return is_plain || cocast_fail(error, field,
                                   "\"%s\" must start with a small letter, and have only small "
                                   "letters, digits and any of %s",
                                   word, marks);
}

struct option_draft {
    struct plugin_option_texts texts;
    int type, choice_count;
    double fallback, min, max;
};

static bool read_choices(const json_t *value, const char *field, void *target,
                         struct cocast_error *error)
{
    struct option_draft *draft = target;
    if (!cocast_expect_array(value, field, PLUGIN_MAX_CHOICES, error))
        return false;
    draft->choice_count = (int)json_array_size(value);
    for (int i = 0; i < draft->choice_count; i++) {
        char *choice = draft->texts.choices[i];
        if (!cocast_read_text(json_array_get(value, i), field, choice,
                              sizeof draft->texts.choices[i], error) ||
            !check_word(choice, field, "_-", error))
            return false;
    }
    return true;
}

/* In the order of enum cocast_option_type. */
static const char *const option_types[] = {"choice", "flag", "integer", "number", NULL};

#define OPTION(member) COCAST_MEMBER(struct option_draft, member)

static const struct cocast_setting option_rows[] = {
    {"key", COCAST_SETTING_TEXT, OPTION(texts.key), .required = true},
    {"help", COCAST_SETTING_TEXT, OPTION(texts.help), .required = true},
    {"type", COCAST_SETTING_CHOICE, OPTION(type), .choices = option_types, .required = true},
    {"default", COCAST_SETTING_NUMBER, OPTION(fallback), .min = -1e15, .max = 1e15},
    {"min", COCAST_SETTING_NUMBER, OPTION(min), .min = -1e15, .max = 1e15},
    {"max", COCAST_SETTING_NUMBER, OPTION(max), .min = -1e15, .max = 1e15},
    {"choices", COCAST_SETTING_CUSTOM, .read = read_choices},
};
static const struct cocast_settings option_settings = {option_rows, COCAST_COUNT(option_rows)};

static bool check_default(const struct option_draft *draft, const char *field,
                          struct cocast_error *error)
{
    const bool has_range =
        draft->type == COCAST_OPTION_INTEGER || draft->type == COCAST_OPTION_NUMBER;
    const double least = has_range ? draft->min : 0;
    const double most = has_range                           ? draft->max
                        : draft->type == COCAST_OPTION_FLAG ? 1
                                                            : draft->choice_count - 1;
    const bool whole = draft->type != COCAST_OPTION_NUMBER;
    if (draft->type == COCAST_OPTION_INTEGER && (least < -INT_MAX || most > INT_MAX))
        return cocast_fail(error, field, "an integer's range must be within %d", INT_MAX);
    return (draft->fallback >= least && draft->fallback <= most &&
            (!whole || draft->fallback == floor(draft->fallback))) ||
           cocast_fail(error, field, "the default of %s, %g, is not a %snumber from %g to %g",
                       draft->texts.key, draft->fallback, whole ? "whole " : "", least, most);
}

static bool add_option(struct plugin_description *about, const json_t *value, const char *field,
                       struct cocast_error *error)
{
    struct option_draft draft = {0};
    if (!cocast_settings_read(&option_settings, value, field, &draft, error) ||
        !check_word(draft.texts.key, field, "_", error) || !check_default(&draft, field, error))
        return false;
    for (int i = 0; i < about->option_count; i++)
        if (strcmp(about->options[i].key, draft.texts.key) == 0)
            return cocast_fail(error, field, "two options are called %s", draft.texts.key);

    struct plugin_option_texts *texts = &about->texts[about->option_count];
    *texts = draft.texts;
    for (int i = 0; i < draft.choice_count; i++)
        texts->list[i] = texts->choices[i];
    about->options[about->option_count++] =
        (struct cocast_option){.key = texts->key,
                               .type = draft.type,
                               .choices = draft.type == COCAST_OPTION_CHOICE ? texts->list : NULL,
                               .min = draft.min,
                               .max = draft.max,
                               .fallback = draft.fallback,
                               .help = texts->help};
    return true;
}

static bool read_options(const json_t *value, const char *field, void *about,
                         struct cocast_error *error)
{
    if (!cocast_expect_array(value, field, COCAST_MAX_OPTIONS, error))
        return false;
    for (size_t i = 0; i < json_array_size(value); i++)
        if (!add_option(about, json_array_get(value, i), cocast_field_at(field, i).text, error))
            return false;
    return true;
}

static bool read_modulations(const json_t *value, const char *field, void *member,
                             struct cocast_error *error)
{
    if (!cocast_expect_array(value, field, COCAST_16QAM, error))
        return false;
    for (size_t i = 0; i < json_array_size(value); i++) {
        int index;
        if (!cocast_read_choice(json_array_get(value, i), field, cocast_modulation_names, &index,
                                error))
            return false;
        *(unsigned *)member |= 1U << (COCAST_BPSK + index);
    }
    return json_array_size(value) || cocast_fail(error, field, "the scheme must take at least one");
}

static bool read_wire(const json_t *value, const char *field, void *unused,
                      struct cocast_error *error)
{
    (void)unused, (void)field;
    return json_integer_value(value) == WIRE_VERSION ||
           cocast_fail(error, "", "its worker is of another version of cocast; install it again");
}

#define ABOUT(member) COCAST_MEMBER(struct plugin_description, member)
#define COUNT_ROW(member, least)                                               \
    {                                                                          \
        .key = #member, COCAST_SETTING_INTEGER, ABOUT(member), .min = (least), \
        .max = COCAST_MAX_NODES - 1, .required = true                          \
    }

static const struct cocast_setting description_rows[] = {
    {"wire", COCAST_SETTING_CUSTOM, .read = read_wire, .required = true},
    {"name", COCAST_SETTING_TEXT, ABOUT(name), .required = true},
    {"title", COCAST_SETTING_TEXT, ABOUT(title)},
    {"summary", COCAST_SETTING_TEXT, ABOUT(summary)},
    COUNT_ROW(min_sources, 1),
    COUNT_ROW(max_sources, 1),
    COUNT_ROW(min_relays, 0),
    COUNT_ROW(max_relays, 0),
    {"modulations", COCAST_SETTING_CUSTOM, ABOUT(modulations), .read = read_modulations,
     .required = true},
    {"power_split", COCAST_SETTING_NUMBER, ABOUT(power_split), .min = 0.001, .max = 0.999},
    {"timeout_s", COCAST_SETTING_NUMBER, ABOUT(timeout_s), .min = 0.1, .max = 3600, .fallback = 5},
    {"needs_report", COCAST_SETTING_FLAG, ABOUT(needs_report)},
    {"relays_decide", COCAST_SETTING_FLAG, ABOUT(relays_decide)},
    {"has_information", COCAST_SETTING_FLAG, ABOUT(has_information)},
    {"options", COCAST_SETTING_CUSTOM, .read = read_options},
};
static const struct cocast_settings description_settings = {description_rows,
                                                            COCAST_COUNT(description_rows)};

bool plugin_description_read(const json_t *document, struct plugin_description *about,
                             struct cocast_error *error)
{
    if (!cocast_settings_read(&description_settings, document, "", about, error) ||
        !check_word(about->name, "name", "_-", error))
        return false;
    if (about->min_sources > about->max_sources || about->min_relays > about->max_relays)
        return cocast_fail(error, "", "the least number of sources or relays is above the most");
    return about->min_sources + about->min_relays < COCAST_MAX_NODES ||
           cocast_fail(error, "", "it needs more than the %d nodes that a network can have",
                       COCAST_MAX_NODES);
}
