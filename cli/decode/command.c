/* `cocast decode`: the daemon's receiver, on a file. */
#include "api/counters.h"
#include "cli/commands.h"
#include "cli/decode/capture.h"
#include "cli/decode/packet_log.h"
#include "dsp/phy/pulse.h"
#include "radio/device.h"
#include "scenario/packet_log.h"

#include <math.h>
#include <string.h>

struct job {
    const char *path, *scenario_name;
    struct decode_capture_hints hints;
    struct cocast_words sets, plugins;
    int64_t node, rounds;
    double frame_s, idle_s;
    bool wide;

    struct decode_capture capture;
    struct cocast_scenario scenario;
    struct cocast_station_setup setup;
    struct decode_playback playback;
    struct decode_packet_log packet_log;
};

static bool load_recorded_network(struct job *job, struct cocast_error *error)
{
    if (!job->capture.about.network)
        return cocast_fail(error, "",
                           "it does not say what network it holds; name the scenario after it");
    json_t *document = json_pack("{sO}", "network", job->capture.about.network);
    for (int k = 0; document && k < job->sets.count; k++) {
        json_t *changed = cocast_scenario_set(document, job->sets.word[k], error);
        json_decref(document);
        document = changed;
    }
    const bool read = document && cocast_scenario_read(document, &job->scenario, error);
    json_decref(document);
    return read;
}

static bool choose_network(struct job *job)
{
    struct cocast_error error;
    if (job->scenario_name) {
        json_t *document = cocast_open_scenario(job->scenario_name, &job->sets, &job->scenario);
        const bool opened = document;
        /* The nodes may have taken it from their drivers. */
        if (!cocast_json_given(cocast_json_given(document, "network"), "lead_in_s"))
            job->scenario.network.lead_in_s =
                json_number_value(json_object_get(job->capture.about.network, "lead_in_s"));
        json_decref(document);
        return opened;
    }
    return load_recorded_network(job, &error) || cocast_report(job->path, &error, 0);
}

/* The limits that led to the idle time are in the nodes' files, and not in the scenario. */
static bool apply_idle_time(struct job *job, struct cocast_error *error)
{
    const struct cocast_network *network = &job->scenario.network;
    struct cocast_network_radios *radios = &job->setup.radios;
    if (job->idle_s == 0)
        return true;
    if (job->frame_s == 0)
        return cocast_fail(error, "--idle", "it needs --frame too");
    radios->idle_symbols =
        (int)fmin(round(job->idle_s * network->symbol_rate_hz), COCAST_MAX_IDLE_SYMBOLS);
    static struct cocast_schedule schedule;
    if (!cocast_schedule_lay_out(network, radios, &schedule, error))
        return false;
    const double rounds =
        (job->frame_s * network->symbol_rate_hz - schedule.rounds_start) / schedule.round_symbols;
    if (rounds < 0.5 || rounds > COCAST_MAX_ROUNDS_PER_FRAME || fabs(rounds - round(rounds)) > 1e-3)
        return cocast_fail(error, "--frame",
                           "%g s would hold %.4f rounds of this scenario; copy frame_s and idle_s "
                           "with all their digits",
                           job->frame_s, rounds);
    radios->rounds_per_frame = (int)round(rounds);
    return true;
}

static bool make_setup(struct job *job, struct cocast_error *error)
{
    const struct cocast_sigmf *about = &job->capture.about;
    const struct cocast_network *network = &job->scenario.network;
    const struct cocast_radio_capabilities usual =
        cocast_guess_capabilities(&(struct cocast_radio_config){0});
    struct cocast_station_setup *setup = &job->setup;
    *setup = about->setup;
    if (!about->network) {
        setup->any_network = true;
        setup->radios =
            (struct cocast_network_radios){.lead_s = usual.lead_s, .latency_s = usual.latency_s};
    }
    setup->radios.wide |= job->wide;
    if (job->node)
        setup->node = (int)job->node;
    else if (network->roles[setup->node] == COCAST_ROLE_IDLE)
        setup->node = job->scenario.plan.destination;
    setup->network = network;
    setup->round_limit = job->rounds;
    setup->records = decode_packet_log_port(&job->packet_log);
    setup->lead_s = setup->radios.lead_s;
    setup->sample_rate_hz = about->sample_rate_hz;
    setup->channel_offset_hz =
        isnan(about->frequency_hz) ? 0 : network->frequency_hz - about->frequency_hz;

    const double ratio = about->sample_rate_hz / network->symbol_rate_hz;
    if (network->roles[setup->node] == COCAST_ROLE_IDLE)
        return cocast_fail(error, "--node", "node %d has no role in the network", setup->node);
    const double least = cocast_least_oversampling(&job->scenario.plan);
    if (!cocast_oversampling_suits(ratio, least))
        return cocast_fail(error, "--sample-rate",
                           "%g Hz is %.3g samples per symbol; resample it to between %g and %g",
                           about->sample_rate_hz, ratio, least, COCAST_MAX_OVERSAMPLING);
    if (fabs(setup->channel_offset_hz) >
        (about->sample_rate_hz - (1 + COCAST_PULSE_ROLL_OFF) * network->symbol_rate_hz) / 2)
        return cocast_fail(
            error, "--frequency",
            "a capture at %.4f MHz, %g MHz wide, does not hold the network's channel at %.4f MHz",
            about->frequency_hz / 1e6, about->sample_rate_hz / 1e6, network->frequency_hz / 1e6);
    return apply_idle_time(job, error);
}

static const char *why_nothing(const struct cocast_station_status *station)
{
    if (station->obstacle == COCAST_OBSTACLE_OTHER_NETWORK)
        return "its beacons are those of another network, or of one with idle time or a wide "
               "channel (see --idle and --wide)";
    if (station->obstacle == COCAST_OBSTACLE_OTHER_VERSION)
        return "its beacons are of another version of the air protocol (see --idle and --wide)";
    if (station->round >= 0)
        return "it ends before counting starts; record for longer";
    return "no beacon of this network decodes; check the format, the sample rate, the frequency "
           "and the symbol rate";
}

static int print_counters(struct job *job, const struct cocast_station *station)
{
    const enum cocast_role role = job->scenario.network.roles[job->setup.node];
    const struct cocast_counts counts = {
        .generation = job->setup.generation,
        .role = role,
        .stage = role == COCAST_ROLE_DESTINATION ? COCAST_STAGE_DESTINATION : COCAST_STAGE_RELAY,
        .counters = cocast_station_counters(station),
        .radio = &job->playback.radio,
    };
    job->playback.radio.rounds_unlocked = counts.counters->rounds_unlocked;
    job->playback.radio.searches_cut = counts.counters->searches_cut;
    struct cocast_station_status status;
    cocast_station_status(station, &status);

    /* No hash tells whether the scenario is that of another program's capture. */
    if (job->setup.any_network && status.beacons_misplaced > status.beacons_in_place + 1) {
        fprintf(
            stderr,
            "%s: its beacons are not where this scenario's frames have them; check the scenario "
            "and the sample rate, and see --idle and --wide\n",
            job->path);
        return COCAST_EXIT_FAILED;
    }
    /* A node that hears nothing counts every packet as missed, which says nothing of a file. */
    uint64_t bursts = 0;
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        bursts += counts.counters->links[node].bursts;
    if (counts.counters->rounds == 0 || bursts == 0) {
        fprintf(stderr, "%s: nothing was counted in %.3g s: %s\n", job->path, job->playback.seconds,
                why_nothing(&status));
        return COCAST_EXIT_FAILED;
    }

    const struct cocast_schedule *schedule = cocast_station_schedule(station);
    const double frame_s = (double)schedule->frame_symbols / schedule->symbol_rate_hz;
    const char *origin = job->capture.about.origin;
    if (origin && strcmp(origin, "hardware") == 0 && job->scenario.network.has_bench_channel)
        origin = "hardware+bench";
    json_t *counters =
        cocast_counters_write(job->setup.node, &counts, frame_s / schedule->rounds_per_frame);
    json_object_set_new(counters, "origin", origin ? json_string(origin) : json_null());
    const char *own = schedule->plan.plugin_hash, *recorded = job->setup.radios.plugin_hash;
    if (*own)
        json_object_set_new(counters, "plugin_hash", json_string(own));
    if (*recorded && strcmp(own, recorded) != 0)
        fprintf(stderr,
                "%s: warning: it was recorded with another plug-in. The counts hold only if "
                "this one transmits the same\n",
                job->path);
    cocast_json_print(stdout, counters);
    json_decref(counters);
    return COCAST_EXIT_OK;
}

static int decode(struct job *job)
{
    struct cocast_error error;
    if (!decode_capture_open(job->path, &job->hints, &job->capture, &error))
        return cocast_report(*job->capture.meta_path ? job->capture.meta_path : job->path, &error,
                             COCAST_EXIT_BAD_INPUT);
    if (!choose_network(job))
        return COCAST_EXIT_BAD_INPUT;
    struct cocast_station *station =
        make_setup(job, &error) ? cocast_station_create(&job->setup, &error) : NULL;
    if (!station)
        return cocast_report(job->path, &error, COCAST_EXIT_BAD_INPUT);
    int status;
    if (!decode_packet_log_open(&job->packet_log, station, &job->setup, &error))
        status = cocast_report("cocast decode", &error, COCAST_EXIT_BAD_INPUT);
    else if (!decode_capture_play(&job->capture, station, &job->playback, &error))
        status = cocast_report(job->path, &error, COCAST_EXIT_FAILED);
    else
        status = print_counters(job, station);
    if (!decode_packet_log_close(&job->packet_log, &error))
        status = cocast_report("cocast decode", &error, COCAST_EXIT_FAILED);
    cocast_station_destroy(station);
    return status;
}

int cocast_decode_command(int argc, char **argv)
{
    static struct job job;
    const struct cocast_flag flags[] = {
        {"format", "NAME",
         "for raw samples: cf32, ci16, ci8, cu8 or a SigMF type (default: from the extension)",
         .text = &job.hints.format},
        {"sample-rate", "HZ", "the capture's sample rate, as in 2.4M",
         .number = &job.hints.sample_rate_hz, .min = 1, .max = 1e12},
        {"frequency", "HZ",
         "the capture's centre frequency (default: the file's, or the network's)",
         .number = &job.hints.frequency_hz, .min = 1, .max = 1e12},
        {"node", "K", "decode as this node (default: the recording node, or the destination)",
         .integer = &job.node, .min = 1, .max = COCAST_MAX_NODES},
        {"rounds", "N", "stop after this many counted rounds", .integer = &job.rounds, .min = 1,
         .max = 9e15},
        {"frame", "S", "for another program's capture of a network with idle time: its frame_s",
         .number = &job.frame_s, .min = 1e-6, .max = 3600},
        {"idle", "S", "and its idle_s; both are under `resolved` in a node's status",
         .number = &job.idle_s, .max = 10},
        {"wide", NULL,
         "for another program's capture of a network with a node under 3.5 samples a symbol",
         .on = &job.wide},
        COCAST_PACKET_LOG_FLAG_ROW(&job.packet_log.path),
        COCAST_SET_FLAG(&job.sets),
        COCAST_PLUGIN_FLAG_ROW(&job.plugins),
    };
    const struct cocast_usage usage = {
        .command = "cocast decode",
        .operands = "FILE [SCENARIO]",
        .min_operands = 1,
        .max_operands = 2,
        .about =
            "Runs the daemon's receiver on a recording, and prints its counters as JSON. A "
            "recording from /recordings holds its network. Any other SigMF file or archive, "
            "or a WAV file, needs the scenario, and raw IQ samples also need their sample rate.",
        .flags = flags,
        .flag_count = COCAST_COUNT(flags),
    };
    struct cocast_words operands = {0};
    int status = COCAST_EXIT_OK;
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, &status))
        return status;
    if (!cocast_plugins_load(&job.plugins, COCAST_PLUGIN_IN_COMMAND))
        return COCAST_EXIT_BAD_INPUT;
    job.path = operands.word[0];
    job.scenario_name = operands.count > 1 ? operands.word[1] : NULL;
    status = decode(&job);
    decode_capture_close(&job.capture);
    return status;
}
