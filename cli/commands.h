/* The commands of `cocast`. Each gets its own name as argv[0], and returns the exit status. */
#ifndef COCAST_CLI_COMMANDS_H
#define COCAST_CLI_COMMANDS_H

#include "plugin/load.h"
#include "scenario/scenario.h"
#include "util/command_line.h"

/* The rows that every command with a scenario shares. */
#define COCAST_SET_FLAG(target)                                                          \
    {                                                                                    \
        "set", "KEY=VALUE",                                                              \
            "override a scenario's key, as in network.modulation=qpsk; may be repeated", \
            .words = (target)                                                            \
    }
#define COCAST_SEED_FLAG(target)                                                                  \
    {                                                                                             \
        "seed", "S", "the seed of all random draws (default 1)", .integer = (target), .max = 9e15 \
    }

/* Loads and reads a scenario, and gives its document. NULL after it has said what is wrong, which
 * is bad input. */
json_t *cocast_open_scenario_quietly(const char *file_or_name, const struct cocast_words *sets,
                                     struct cocast_scenario *scenario);

/* The same, and prints any warning about its network. */
json_t *cocast_open_scenario(const char *file_or_name, const struct cocast_words *sets,
                             struct cocast_scenario *scenario);

/* The same for a scenario that goes to the nodes. They alone can check a network whose scheme is
 * one of their plug-ins, and `scenario` is then not read. */
json_t *cocast_open_scenario_for_nodes(const char *file_or_name, const struct cocast_words *sets,
                                       struct cocast_scenario *scenario);

int cocast_check_scheme_command(int argc, char **argv);
int cocast_ctl_command(int argc, char **argv);
int cocast_decode_command(int argc, char **argv);
int cocast_figures_command(int argc, char **argv);
int cocast_lab_command(int argc, char **argv);
int cocast_probe_command(int argc, char **argv);
int cocast_air_command(int argc, char **argv);
int cocast_plot_command(int argc, char **argv);
int cocast_scenarios_command(int argc, char **argv);
int cocast_selftest_command(int argc, char **argv);
int cocast_sweep_command(int argc, char **argv);
int cocast_vectors_command(int argc, char **argv);

#endif
