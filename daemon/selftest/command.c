#include "daemon/selftest/command.h"

#include "daemon/log.h"
#include "daemon/selftest/procedure.h"
#include "util/clock.h"
#include "util/command_line.h"
#include "util/text.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#define COMMAND "cocast selftest"

static const double least_attenuation_db = 30;
/* No higher rate is tried after this, so that the test takes under a minute. */
static const double longest_s = 45;

struct options {
    const char *report;
    double symbol_rate_hz, max_symbol_rate_hz;
};

static int refuse(struct cocast_error *error, int status)
{
    static const char *const flags[][2] = {{"network.frequency_hz", "--frequency"},
                                           {"network.symbol_rate_hz", "--symbol-rate"},
                                           {"network.roles", ""}};
    for (size_t k = 0; k < COCAST_COUNT(flags); k++)
        if (strcmp(error->field, flags[k][0]) == 0)
            snprintf(error->field, sizeof error->field, "%s", flags[k][1]);
    return cocast_report(COMMAND, error, status);
}

/* Before anything is transmitted, so that no test is run in vain. */
static FILE *open_report(const char *path, struct cocast_error *error)
{
    if (strcmp(path, "-") == 0)
        return stdout;
    struct stat about;
    if (stat(path, &about) == 0 && about.st_size > 0) {
        json_t *old = cocast_json_read_file(path, error);
        const bool replaceable = cocast_is_test_report(old);
        json_decref(old);
        if (!replaceable) {
            cocast_fail(error, "--report", "%s exists, and is not the report of a self-test", path);
            return NULL;
        }
    }
    FILE *file = fopen(path, "we");
    if (!file)
        cocast_fail(error, "--report", "%s: %s", path, strerror(errno));
    return file;
}

static void announce(FILE *out, const struct cocast_test_setup *setup)
{
    char line[400];
    snprintf(line, sizeof line, "Testing %s%s, through %g dB to %s, at %g MHz and %g ksym/s.\n",
             setup->emulated ? "an emulated " : "", setup->tx->info.hardware, setup->attenuation_db,
             setup->rx == setup->tx ? "its own receiver" : setup->rx->info.hardware,
             setup->frequency_hz / 1e6, setup->burst.symbol_rate_hz / 1e3);
    cocast_print_plain(out, line, "\n");
    fputs("It transmits now. Ctrl-C stops it.\n\n", out);
    fflush(out);
}

static void block_signals(sigset_t *signals)
{
    /* Ctrl-Z too, since a suspended test would leave the TX LO on. */
    static const int endings[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP};
    sigemptyset(signals);
    for (size_t k = 0; k < COCAST_COUNT(endings); k++)
        sigaddset(signals, endings[k]);
    pthread_sigmask(SIG_BLOCK, signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGTTOU, SIG_IGN);
}

static int test(struct cocast_test_setup *setup, const struct options *options)
{
    static struct cocast_test_results results;
    struct cocast_test_run run = {setup, &results, options->max_symbol_rate_hz,
                                  .deadline_s = cocast_now_s() + longest_s};
    block_signals(&setup->signals);
    cocast_log_configure(setup->tx->config.node, LOG_WARNING);
    FILE *file = cocast_test_open(setup) && cocast_test_prepare(setup, options->symbol_rate_hz)
                     ? open_report(options->report, &setup->error)
                     : NULL;
    if (!file) {
        cocast_test_close(setup);
        return refuse(&setup->error, COCAST_EXIT_BAD_INPUT);
    }
    FILE *out = file == stdout ? stderr : stdout;
    announce(out, setup);
    const bool complete = cocast_test_run(&run);
    cocast_test_close(setup);

    json_t *report = cocast_test_report(&results, setup, complete ? NULL : setup->error.message);
    cocast_test_print(out, report);
    const bool passed = cocast_test_passed(report);
    const bool printed = report && cocast_json_print(file, report);
    json_decref(report);
    if ((file == stdout ? fflush(file) : fclose(file)) != 0 || !printed) {
        cocast_fail(&setup->error, "--report", "%s: %s", options->report, strerror(errno));
        return refuse(&setup->error, COCAST_EXIT_FAILED);
    }
    if (file != stdout)
        printf("The report is in %s.\n", options->report);
    return passed ? COCAST_EXIT_OK : COCAST_EXIT_FAILED;
}

int cocast_selftest_main(int argc, char **argv)
{
    static struct cocast_test_setup setup = {.radios = {{.path = "/etc/cocast/cocastd.json"}},
                                             .frequency_hz = 915e6};
    struct options options = {"cocast-selftest.json", 250e3, 16e6};
    setup.attenuation_db = NAN;
    const struct cocast_flag flags[] = {
        {"attenuation", "DB", "the loss from the TX port to the RX port, 30 or more; required",
         .number = &setup.attenuation_db, .min = -200, .max = 200},
        {"config", "FILE", "the daemon's file of the radio (default /etc/cocast/cocastd.json)",
         .text = &setup.radios[0].path},
        {"receiver", "FILE", "the daemon's file of a second radio, which then receives",
         .text = &setup.radios[1].path},
        {"frequency", "HZ", "the channel's centre (default 915 MHz)", .number = &setup.frequency_hz,
         .min = 1e5, .max = 1e11},
        {"symbol-rate", "HZ", "that of the measurements (default 250 kHz)",
         .number = &options.symbol_rate_hz, .min = 25e3, .max = 1e6},
        {"max-symbol-rate", "HZ", "the highest that is tried on the host (default 16 MHz)",
         .number = &options.max_symbol_rate_hz, .min = 25e3, .max = 1e8},
        {"report", "FILE", "where the JSON report goes (default cocast-selftest.json); - prints it",
         .text = &options.report},
    };
    const struct cocast_usage usage = {
        COMMAND, "", .flags = flags, .flag_count = COCAST_COUNT(flags),
        .about = "Tests a radio whose TX port is cabled through an attenuator to its own RX port, "
                 "or to that of a second radio on this host. It transmits, within the limits in "
                 "the daemon's file; stop the daemon first. It prints what passes and the settings "
                 "to use, and writes a report. It exits with 1 if a check fails, and with 2 if it "
                 "does not start."};
    struct cocast_words operands;
    int status;
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, &status))
        return status;
    if (!(setup.attenuation_db >= least_attenuation_db)) {
        cocast_fail(&setup.error, "--attenuation",
                    "put 30 dB or more between the TX port and the RX port, and state it, as in "
                    "--attenuation 40. Less can destroy the receiver");
        return refuse(&setup.error, COCAST_EXIT_BAD_INPUT);
    }
    setup.tx = &setup.radios[0];
    setup.rx = &setup.radios[setup.radios[1].path ? 1 : 0];
    for (struct cocast_test_radio *radio = setup.tx; radio <= setup.rx; radio++)
        if (!cocast_config_load(radio->path, &radio->config, &setup.error))
            return cocast_report(radio->path, &setup.error, COCAST_EXIT_BAD_INPUT);
    return test(&setup, &options);
}
