/* `cocast lab`: a whole network on the emulator. */
#include "cli/commands.h"
#include "cli/lab/lab.h"
#include "dsp/mac/traffic.h"
#include "scenario/packet_log.h"

#include <math.h>

static void announce(const struct cocast_lab *lab)
{
    const struct cocast_scenario *scenario = &lab->scenario;
    fprintf(stderr, "Running %s on the emulator at %g dB, with %d nodes. Files and logs: %s\n",
            scenario->network.scheme->name, scenario->channel.snr_db,
            cocast_nodeset_size(lab->nodes), lab->folder.path);
    const int port = (int)lab->options.traffic_port;
    COCAST_EACH_NODE (source, port ? scenario->plan.sources : 0)
        fprintf(stderr, "Source %d carries UDP from 127.0.0.1:%d to 127.0.0.1:%d\n", source,
                port + source, port);
    if (lab->namespaces.name)
        cocast_lab_announce_ip(&lab->namespaces, cocast_nodeset_next(scenario->plan.sources, 0),
                               scenario->plan.destination);
    /* With --rounds, the output is the counters alone. */
    fprintf(lab->options.rounds ? stderr : stdout, "Dashboard: %s/\n",
            lab->urls[scenario->plan.destination]);
    fflush(stdout);
    if (!lab->options.rounds)
        fputs("Press Ctrl-C to stop.\n", stderr);
}

static int run(struct cocast_lab *lab)
{
    struct cocast_error error;
    if (!lab->options.lockstep && !isnan(lab->options.until_s)) {
        cocast_fail(&error, "--until", "needs --lockstep, as the wall clock cannot be stopped");
        return cocast_report("cocast lab", &error, COCAST_EXIT_BAD_INPUT);
    }
    if (lab->namespaces.name &&
        !(cocast_has_link_layer(&lab->scenario.network, &error) &&
          cocast_lab_namespaces_check(&lab->namespaces, lab->nodes, &error)))
        return cocast_report("cocast lab", &error, COCAST_EXIT_BAD_INPUT);
    int status = cocast_lab_start(lab, &error);
    if (status == COCAST_EXIT_OK) {
        announce(lab);
        status = cocast_lab_watch(lab, &error);
    }
    if (!cocast_lab_fetch_packet_log(lab, status == COCAST_EXIT_OK ? &error : NULL) &&
        status == COCAST_EXIT_OK)
        status = COCAST_EXIT_FAILED;
    cocast_lab_stop(lab);
    return status == COCAST_EXIT_OK ? status : cocast_report("cocast lab", &error, status);
}

int cocast_lab_command(int argc, char **argv)
{
    static struct cocast_lab lab;
    struct cocast_lab_options *options = &lab.options;
    *options = (struct cocast_lab_options){.port = 8700, .seed = 1, .until_s = NAN};
    struct cocast_words sets = {0}, plugins = {0}, operands;
    const struct cocast_flag flags[] = {
        {"port", "PORT",
         "node k listens on 127.0.0.1 at PORT + k (default 8700); 0 picks free ports",
         .integer = &options->port, .max = 65535 - COCAST_MAX_NODES},
        {"traffic", "PORT", "carry UDP from 127.0.0.1 at PORT + k, through source k, to PORT",
         .integer = &options->traffic_port, .min = 1, .max = 65535 - COCAST_MAX_NODES},
        {"ip", "NAME", "as root: carry IP; node k has 10.77.0.k in a new network namespace NAME-k",
         .text = &lab.namespaces.name},
        {"sample-rate", "HZ", "of every radio (default: what suits the symbol rate)",
         .number = &options->sample_rate_hz, .min = 1e3, .max = 1e8},
        {"lockstep", NULL, "run reproducibly, as fast as the CPU allows", .on = &options->lockstep},
        {"rounds", "N", "end after N counted rounds, and print the destination's counters",
         .integer = &options->rounds, .min = 1, .max = 1e15},
        COCAST_PACKET_LOG_FLAG_ROW(&options->packet_log),
        COCAST_SEED_FLAG(&options->seed),
        COCAST_SET_FLAG(&sets),
        COCAST_PLUGIN_FLAG_ROW(&plugins),
        {"until", "SECONDS", "pause at this lockstep time, until a test continues it",
         .number = &options->until_s, .max = 1e9},
        {"dir", "FOLDER", "keep the socket, settings, state and logs in this new folder",
         .text = &options->folder},
        {"verbose", NULL, "show the daemons' logs", .on = &options->verbose},
    };
    const struct cocast_usage usage = {
        .command = "cocast lab",
        .operands = "SCENARIO",
        .min_operands = 1,
        .max_operands = 1,
        .about = "Starts the emulator and one cocastd for each node, gives them the scenario's "
                 "network, and prints the dashboard's address. SCENARIO is a file, or a name from "
                 "`cocast scenarios`. No radio is used.",
        .flags = flags,
        .flag_count = COCAST_COUNT(flags),
    };
    int status;
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, &status))
        return status;
    if (!cocast_plugins_load(&plugins, COCAST_PLUGIN_IN_WORKER))
        return COCAST_EXIT_BAD_INPUT;
    lab.document = cocast_open_scenario_quietly(operands.word[0], &sets, &lab.scenario);
    if (!lab.document)
        return COCAST_EXIT_BAD_INPUT;
    lab.nodes = cocast_scenario_nodes(lab.document);
    status = run(&lab);
    json_decref(lab.document);
    json_decref(lab.warnings_shown);
    json_decref(lab.plugins);
    return status;
}
