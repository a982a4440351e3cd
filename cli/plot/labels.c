#include "cli/plot/labels.h"

#include <stdlib.h>
#include <string.h>

static const struct {
    const char *key, *words;
} wordings[] = {
    {"snr_db", "SNR (dB)"},
    {"ebn0_db", "Eb/N0 (dB)"},
    {"measured_snr_db", "Measured SNR (dB)"},
    {"ber", "Bit error rate"},
    {"ser", "Symbol error rate"},
    {"cer", "Codeword error rate"},
    {"per", "Packet error rate"},
    {"outage", "Outage probability"},
    {"power_split", "Power split"},
    {"bits_per_channel_use", "Rate (bits per channel use)"},
    {"rate_bps", "Rate (bit/s)"},
    {"goodput_bps", "Goodput (bit/s)"},
    {"tx_attenuation_db", "TX attenuation (dB)"},
    {"cdf", "Cumulative probability"},
    {"air", "emulator"},
    {"pilots", "channel known"},
    {"none", "channel unknown"},
};

const char *cocast_in_words(const char *key)
{
    for (size_t i = 0; i < COCAST_COUNT(wordings); i++)
        if (strcasecmp(key, wordings[i].key) == 0)
            return wordings[i].words;
    return key;
}

bool cocast_curves_share(const struct cocast_figure *figure, int attribute)
{
    for (int i = 1; i < figure->curve_count; i++)
        if (strcmp(figure->curves[i].attributes[attribute],
                   figure->curves[0].attributes[attribute]) != 0)
            return false;
    return true;
}

bool cocast_curves_agree(const struct cocast_curve *a, const struct cocast_curve *b, int end)
{
    for (int attribute = 0; attribute < end; attribute++)
        if (strcmp(a->attributes[attribute], b->attributes[attribute]) != 0)
            return false;
    return true;
}

/* The file and the seed are named only where nothing else tells two curves apart. */
static bool is_worth_naming(const struct cocast_figure *figure, const struct cocast_curve *curve,
                            int attribute)
{
    if (attribute == COCAST_ATTRIBUTE_EQUALISER || attribute == COCAST_ATTRIBUTE_IDEALISATIONS)
        return true;
    if (attribute < COCAST_ATTRIBUTE_FILE)
        return !cocast_curves_share(figure, attribute);
    for (const struct cocast_curve *other = figure->curves;
         other < figure->curves + figure->curve_count; other++)
        if (cocast_curves_agree(curve, other, attribute) &&
            !cocast_curves_agree(curve, other, attribute + 1))
            return true;
    return false;
}

/* "network.scheme=dstnc" as "dstnc", and "network.power_split=0.1" as "power_split=0.1". */
static int write_short_name(const char *name, char label[COCAST_LABEL_SIZE])
{
    static const char *const prefixes[] = {
        "network.scheme=", "network.modulation=", "network.options.", "network.", "channel."};
    int used = 0;
    for (bool word_starts = true; *name; word_starts = strchr(" ,;", *name++)) {
        for (size_t i = 0; word_starts && i < COCAST_COUNT(prefixes); i++)
            if (strstr(name, prefixes[i]) == name && strchr(name, '=') && name[strlen(prefixes[i])])
                name += strlen(prefixes[i]);
        label[used++] = *name;
    }
    return used;
}

void cocast_curve_label(const struct cocast_figure *figure, const struct cocast_curve *curve,
                        char label[COCAST_LABEL_SIZE])
{
    const char *series = curve->attributes[COCAST_ATTRIBUTE_SERIES];
    const char *name = *series ? series : curve->attributes[COCAST_ATTRIBUTE_SCHEME];
    name = *name ? name : curve->attributes[COCAST_ATTRIBUTE_FILE];
    int used = write_short_name(name, label), notes = 0;
    for (int attribute = COCAST_ATTRIBUTE_SCHEME; attribute < COCAST_ATTRIBUTES; attribute++) {
        const char *text = curve->attributes[attribute];
        const bool said =
            text == name || (attribute <= COCAST_ATTRIBUTE_MODULATION && strstr(name, text));
        if (*text && !said && is_worth_naming(figure, curve, attribute))
            used +=
                snprintf(label + used, COCAST_LABEL_SIZE - used, "%s%s%s", notes++ ? ", " : " (",
                         attribute == COCAST_ATTRIBUTE_SEED ? "seed " : "", cocast_in_words(text));
    }
    snprintf(label + used, COCAST_LABEL_SIZE - used, "%s", notes ? ")" : "");
}

static bool has_word(const char *words, const char *word, size_t length)
{
    for (const char *at = words; (at = memmem(at, strlen(at), word, length)); at++)
        if ((at == words || at[-1] == ' ') && (!at[length] || at[length] == ' '))
            return true;
    return false;
}

/* Steps `*word` over spaces, and gives the length of the word there. */
static size_t next_word(const char **word)
{
    *word += strspn(*word, " ");
    return strcspn(*word, " ");
}

void cocast_keep_shared_words(char *words, const char *others)
{
    char *end = words;
    size_t length;
    for (const char *word = words; (length = next_word(&word)); word += length)
        if (has_word(others, word, length)) {
            if (end > words)
                *end++ = ' ';
            memmove(end, word, length);
            end += length;
        }
    *end = '\0';
}

static void write_own_conditions(FILE *out, const struct cocast_figure *figure,
                                 const struct cocast_curve *curve, const char *shared)
{
    char label[COCAST_LABEL_SIZE];
    cocast_curve_label(figure, curve, label);
    size_t length, count = 0;
    for (const char *word = curve->conditions; (length = next_word(&word)); word += length) {
        const bool in_legend = memmem(label, strlen(label), word, length) ||
                               strncmp(word, "modulation=", strlen("modulation=")) == 0;
        if (in_legend || has_word(shared, word, length))
            continue;
        if (!count++)
            fprintf(out, "%s:", label);
        fprintf(out, " %.*s", (int)length, word);
    }
    if (count)
        fputc('\n', out);
}

char *cocast_figure_caption(const struct cocast_figure *figure)
{
    char *text = NULL, shared[COCAST_CONDITIONS_SIZE];
    size_t length;
    FILE *out = open_memstream(&text, &length);
    if (!out)
        return NULL;
    memcpy(shared, figure->curves[0].conditions, sizeof shared);
    for (int i = 1; i < figure->curve_count; i++)
        cocast_keep_shared_words(shared, figure->curves[i].conditions);
    const char *campaign = figure->curves[0].attributes[COCAST_ATTRIBUTE_CAMPAIGN];
    const char *snr = figure->curves[0].attributes[COCAST_ATTRIBUTE_SNR];
    if (*campaign && cocast_curves_share(figure, COCAST_ATTRIBUTE_CAMPAIGN))
        fprintf(out, "Campaign \"%s\". ", campaign);
    if (*snr && cocast_curves_share(figure, COCAST_ATTRIBUTE_SNR))
        fprintf(out, "%s. ", snr);
    if (*shared || ftell(out) > 0)
        fprintf(out, "%s\n", shared);
    for (int i = 0; i < figure->curve_count; i++)
        write_own_conditions(out, figure, &figure->curves[i], shared);
    fclose(out);
    return text;
}
