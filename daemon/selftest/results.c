#include "daemon/selftest/results.h"

#include "util/command_line.h"
#include "util/json_build.h"
#include "util/text.h"

#include <SoapySDR/Version.h>
#include <stdarg.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#define REPORT_KIND "cocast-selftest"

enum { REPORT_FORMAT = 1, TEXT_COLUMN = 35, LINE_WIDTH = 100 };

static const struct {
    const char *key, *title;
} names[COCAST_CHECKS] = {
    [COCAST_CHECK_LINK] = {"link", "Link"},
    [COCAST_CHECK_IQ_ORDER] = {"iq_order", "Order of I and Q"},
    [COCAST_CHECK_INTERFERENCE] = {"interference", "Interference"},
    [COCAST_CHECK_TIMESTAMPS] = {"timestamps", "RX timestamps"},
    [COCAST_CHECK_TIMED_TX] = {"timed_transmission", "Timed transmission"},
    [COCAST_CHECK_TX_LATENCY] = {"tx_latency", "TX latency"},
    [COCAST_CHECK_BURST_START] = {"burst_start", "Start of a burst"},
    [COCAST_CHECK_LO_LEAKAGE] = {"lo_leakage", "LO leakage, burst"},
    [COCAST_CHECK_IDLE_LEAKAGE] = {"idle_leakage", "LO leakage, idle"},
    [COCAST_CHECK_TX_IMAGE] = {"tx_image", "TX image"},
    [COCAST_CHECK_RX_IMAGE] = {"rx_image", "RX image"},
    [COCAST_CHECK_PHASE_NOISE] = {"phase_noise", "Phase noise"},
    [COCAST_CHECK_COMPRESSION] = {"compression", "Compression"},
    [COCAST_CHECK_EVM] = {"evm", "EVM"},
    [COCAST_CHECK_CFO] = {"cfo", "CFO"},
    [COCAST_CHECK_DRIFT] = {"drift", "Carrier drift"},
    [COCAST_CHECK_CARRIER_STEPS] = {"carrier_steps", "Carrier steps"},
    [COCAST_CHECK_MODEM] = {"modem", "Modem"},
    [COCAST_CHECK_HIGHEST_RATE] = {"highest_rate", "Highest rate"},
};

static const char *const verdict_names[] = {"not measured", "pass", "fail"};

void cocast_check_note(struct cocast_test_results *results, enum cocast_check check,
                       enum cocast_verdict verdict, const char *format, ...)
{
    struct cocast_check_result *result = &results->checks[check];
    result->verdict = verdict;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(result->text, sizeof result->text, format, arguments);
    va_end(arguments);
}

void cocast_check_judge(struct cocast_test_results *results, enum cocast_check check, bool passed,
                        const char *advice, const char *format, ...)
{
    char found[sizeof results->checks->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(found, sizeof found, format, arguments);
    va_end(arguments);
    cocast_check_note(results, check, passed ? COCAST_PASS : COCAST_FAIL, "%s%s%s", found,
                      passed ? "" : ". ", passed ? "" : advice);
}

void cocast_check_value(struct cocast_test_results *results, enum cocast_check check,
                        const char *key, double value)
{
    json_t **values = &results->checks[check].values;
    if (!*values)
        *values = json_object();
    json_object_set_new(*values, key, cocast_json_number(value));
}

static json_t *describe_path(const struct cocast_radio_path *path)
{
    return json_pack("{so so so so so}", "antenna", cocast_json_string(path->antenna), "gain_db",
                     cocast_json_number(path->gain_db), "min_gain_db",
                     cocast_json_number(path->min_gain_db), "max_gain_db",
                     cocast_json_number(path->max_gain_db), "format",
                     cocast_json_string(path->format));
}

/* Only the keys named here leave the daemon's file, so no token or peer can. */
static json_t *describe_radio(const struct cocast_test_radio *radio, bool transmits, bool receives)
{
    const struct cocast_radio_info *info = &radio->info;
    json_t *file = cocast_settings_write(&cocast_config_settings, &radio->config);
    json_t *described = json_pack(
        "{so so sb so sO sO so* so*}", "driver", cocast_json_string(info->driver), "hardware",
        cocast_json_string(info->hardware), "timed", info->capabilities.timed, "clock_source",
        cocast_json_string(info->clock_source), "radio", json_object_get(file, "radio"), "limits",
        json_object_get(file, "limits"), "tx", transmits ? describe_path(&info->tx) : NULL, "rx",
        receives ? describe_path(&info->rx) : NULL);
    json_decref(file);
    return described;
}

static json_t *describe_setup(const struct cocast_test_setup *setup)
{
    json_t *radios = json_array();
    json_array_append_new(radios, describe_radio(setup->tx, true, setup->rx == setup->tx));
    if (setup->rx != setup->tx)
        json_array_append_new(radios, describe_radio(setup->rx, false, true));
    struct utsname host = {0};
    uname(&host);
    return json_pack("{so so so so sb so s{so so sI ss}}", "attenuation_db",
                     cocast_json_number(setup->attenuation_db), "frequency_hz",
                     cocast_json_number(setup->frequency_hz), "symbol_rate_hz",
                     cocast_json_number(setup->burst.symbol_rate_hz), "tone_dbfs",
                     cocast_json_number(20 * log10(setup->burst.amplitude)), "emulated",
                     setup->emulated, "radios", radios, "host", "kernel",
                     cocast_json_string(host.release), "machine", cocast_json_string(host.machine),
                     "cores", (json_int_t)sysconf(_SC_NPROCESSORS_ONLN), "soapysdr",
                     SoapySDR_getLibVersion());
}

static json_t *describe_settings(const struct cocast_test_results *results)
{
    if (!results->advises)
        return json_null();
    return json_pack("{s{so so} s{so*}}", "radio", "tx_gain_db",
                     cocast_json_number(results->tx_gain_db), "lead_s",
                     cocast_json_number(results->lead_s), "network", "lead_in_s",
                     isnan(results->lead_in_s) ? NULL : cocast_json_number(results->lead_in_s));
}

json_t *cocast_test_report(struct cocast_test_results *results,
                           const struct cocast_test_setup *setup, const char *ended)
{
    json_t *checks = json_object();
    bool failed = false;
    for (int check = 0; check < COCAST_CHECKS; check++) {
        struct cocast_check_result *result = &results->checks[check];
        failed |= result->verdict == COCAST_FAIL;
        const char *text = *result->text ? result->text : "the test ended before this";
        json_t *described = json_pack("{ss so}", "verdict", verdict_names[result->verdict], "text",
                                      cocast_json_string(text));
        if (result->values)
            json_object_update_new(described, result->values);
        result->values = NULL;
        json_object_set_new(checks, names[check].key, described);
    }
    const char *complete = failed ? "fail" : "pass";
    return json_pack("{si ss ss ss so so so so}", "format", REPORT_FORMAT, "kind", REPORT_KIND,
                     "version", cocast_program_version(), "result", ended ? "incomplete" : complete,
                     "ended", ended ? cocast_json_string(ended) : json_null(), "setup",
                     describe_setup(setup), "checks", checks, "settings",
                     describe_settings(results));
}

static const char *text_of(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

bool cocast_test_passed(const json_t *report)
{
    return strcmp(text_of(report, "result"), "pass") == 0;
}

bool cocast_is_test_report(const json_t *document)
{
    return strcmp(text_of(document, "kind"), REPORT_KIND) == 0;
}

static void print_in_column(FILE *out, const char *text)
{
    while (*text) {
        int length = (int)strlen(text);
        if (length > LINE_WIDTH - TEXT_COLUMN) {
            const char *space = memrchr(text, ' ', LINE_WIDTH - TEXT_COLUMN + 1);
            length = space ? (int)(space - text) : length;
        }
        char line[sizeof(struct cocast_check_result)];
        snprintf(line, sizeof line, "%.*s", length, text);
        cocast_print_plain(out, line, "");
        text += length + (text[length] == ' ');
        fprintf(out, "\n%*s", *text ? TEXT_COLUMN : 0, "");
    }
}

static void print_settings(FILE *out, const json_t *settings)
{
    const json_t *radio = json_object_get(settings, "radio");
    const json_t *lead_in = json_object_get(json_object_get(settings, "network"), "lead_in_s");
    if (!radio)
        return;
    fprintf(out,
            "\nSettings to use with this attenuation. In the transmitter's file, under \"radio\":\n"
            "  \"tx_gain_db\": %g, \"lead_s\": %g\n",
            json_number_value(json_object_get(radio, "tx_gain_db")),
            json_number_value(json_object_get(radio, "lead_s")));
    if (lead_in)
        fprintf(out,
                "In the network, the longest lead-in that any of its radios needs:\n"
                "  cocast ctl network lead_in_s=%g\n",
                json_number_value(lead_in));
}

void cocast_test_print(FILE *out, const json_t *report)
{
    int counts[COCAST_COUNT(verdict_names)] = {0};
    for (int check = 0; check < COCAST_CHECKS; check++) {
        const json_t *result = json_object_get(json_object_get(report, "checks"), names[check].key);
        const char *verdict = text_of(result, "verdict");
        for (size_t k = 0; k < COCAST_COUNT(verdict_names); k++)
            counts[k] += strcmp(verdict, verdict_names[k]) == 0;
        fprintf(out, "  %-19s %-13s", names[check].title,
                strcmp(verdict, "fail") == 0 ? "FAIL" : verdict);
        print_in_column(out, text_of(result, "text"));
    }
    print_settings(out, json_object_get(report, "settings"));
    const char *complete = cocast_test_passed(report) ? "PASS" : "FAIL";
    const char *ended = text_of(report, "ended");
    fprintf(out, "\n%s: %d passed, %d failed, %d not measured.\n", *ended ? "INCOMPLETE" : complete,
            counts[COCAST_PASS], counts[COCAST_FAIL], counts[COCAST_NOT_MEASURED]);
    if (*ended) {
        cocast_print_plain(out, ended, "");
        fputc('\n', out);
    }
}
