/* The `cocast` command: hands the command line to one of its commands. */
#include "cli/commands.h"
#include "scenario/trace.h"
#include "util/value.h"

#include <errno.h>
#include <string.h>

static const struct command {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
} commands[] = {
    {"lab", cocast_lab_command, "run a whole network on the emulator, with its dashboard"},
    {"air", cocast_air_command, "emulate radios and the channel between them"},
    {"sweep", cocast_sweep_command, "simulate error rates at symbol level, as CSV"},
    {"ctl", cocast_ctl_command, "monitor and control a running network"},
    {"probe", cocast_probe_command, "list the radios and their roles; write a first cocastd.json"},
    {"selftest", cocast_selftest_command, "measure a radio through an attenuator; it transmits"},
    {"decode", cocast_decode_command, "run the receiver on a recording, and count its errors"},
    {"check-scheme", cocast_check_scheme_command,
     "test a scheme of your own, as built-in ones are"},
    {"vectors", cocast_vectors_command, "print or check a set of coding vectors"},
    {"plot", cocast_plot_command, "draw the CSV files of sweeps and campaigns"},
    {"figures", cocast_figures_command, "simulate and draw the result figures of the five papers"},
    {"scenarios", cocast_scenarios_command, "list the shipped scenarios, or print one"},
};

static void print_usage(FILE *out)
{
    fputs("Usage: cocast COMMAND [ARGUMENT]...\n\n"
          "Cooperative relaying for software-defined radios.\n\nCommands:\n",
          out);
    for (size_t i = 0; i < COCAST_COUNT(commands); i++)
        fprintf(out, "  %-12s  %s\n", commands[i].name, commands[i].summary);
    fputs("\n`cocast COMMAND --help` describes a command. To start, try `cocast lab dstnc`.\n",
          out);
}

static int run_command(int argc, char **argv)
{
    const char *names[COCAST_COUNT(commands) + 1] = {0};
    for (size_t i = 0; i < COCAST_COUNT(commands); i++) {
        if (strcmp(argv[0], commands[i].name) == 0)
            return commands[i].run(argc, argv);
        names[i] = commands[i].name;
    }
    struct cocast_error error;
    cocast_fail_unknown(&error, "", "command", argv[0], names);
    return cocast_report("cocast", &error, COCAST_EXIT_BAD_INPUT);
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_usage(stderr);
        return COCAST_EXIT_BAD_INPUT;
    }
    const char *word = argv[1];
    if (strcmp(word, "worker") == 0)
        return cocast_worker_command(argc - 1, argv + 1);
    if (strcmp(word, "--version") == 0) {
        printf("cocast %s\n", cocast_program_version());
        return COCAST_EXIT_OK;
    }
    if (strcmp(word, "help") == 0 && argc > 2)
        return run_command(2, (char *[]){argv[2], "--help", NULL});
    if (strcmp(word, "help") == 0 || strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0) {
        print_usage(stdout);
        return COCAST_EXIT_OK;
    }
    return run_command(argc - 1, argv + 1);
}

int main(int argc, char **argv)
{
    cocast_trace_allow_files();
    const int status = dispatch(argc, argv);
    /* Results that did not reach a full disk must not pass for a success. */
    errno = 0;
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "cocast: cannot write the output: %s\n", strerror(errno ? errno : EIO));
        return status ? status : COCAST_EXIT_FAILED;
    }
    return status;
}
