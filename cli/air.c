/* cocast air: emulated radios, and the channel between them. */
#include "air/server.h"
#include "cli/commands.h"
#include "scenario/trace.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <systemd/sd-daemon.h>

static const char COMMAND[] = "cocast air";

static void log_warning(const char *line)
{
    fprintf(stderr, "%s: warning: %s\n", COMMAND, line);
}

static void describe_trace(const struct cocast_channel *channel)
{
    char note[400];
    if (cocast_trace_note(channel, note, sizeof note))
        log_warning(note);
    if (cocast_channel_is_traced(channel))
        fprintf(stderr, "%s: the trace ends after %" PRIu64 " rounds, and is then repeated\n",
                COMMAND, channel->trace->rounds * (uint64_t)channel->common.hold_rounds);
}

static int serve(struct air *air, const char *path)
{
    struct cocast_error error;
    struct air_server *server = air_server_create(air, path, &error);
    if (!server)
        return cocast_report(COMMAND, &error, COCAST_EXIT_FAILED);
    sd_notify(0, "READY=1");
    const bool served = air_server_run(server, &error);
    air_server_destroy(server);
    return served ? COCAST_EXIT_OK : cocast_report(COMMAND, &error, COCAST_EXIT_FAILED);
}

static bool is_address(const char *path)
{
    const char *port = strrchr(path, ':');
    return port && port[1] && strspn(port + 1, "0123456789") == strlen(port + 1) &&
           (!strchr(path, '/') || strstr(path, "://"));
}

static bool options_agree(const char *path, bool lockstep, double until_s,
                          struct cocast_error *error)
{
    if (!path)
        return cocast_fail(error, "--socket",
                           "is needed: the path of the socket that devices connect to");
    if (is_address(path))
        return cocast_fail(
            error, "--socket",
            "%s looks like HOST:PORT, but the emulator is for one host, and this is the path "
            "of a file. To reach it from another host, run SoapyRemote's server "
            "here (see the manual's air.md). For a file of that name, write ./%s",
            path, path);
    if (!isnan(until_s) && !lockstep)
        return cocast_fail(error, "--until", "needs --lockstep, as the wall clock cannot stop");
    return true;
}

int cocast_air_command(int argc, char **argv)
{
    struct air_options options = {.log = log_warning};
    struct cocast_words sets = {0}, plugins = {0}, operands;
    const char *path = NULL;
    double until_s = NAN;
    int64_t seed = 1;
    const struct cocast_flag flags[] = {
        {"socket", "PATH", "the socket that devices connect to; required", .text = &path},
        {"lockstep", NULL, "advance time only when every device waits for samples",
         .on = &options.lockstep},
        {"until", "SECONDS", "pause at this lockstep time, until a test continues it",
         .number = &until_s, .max = 1e9},
        COCAST_SEED_FLAG(&seed),
        COCAST_SET_FLAG(&sets),
        COCAST_PLUGIN_FLAG_ROW(&plugins),
    };
    const struct cocast_usage usage = {
        COMMAND,
        "SCENARIO",
        1,
        1,
        "Emulates radios and the channel between them. A SoapySDR program opens node K's radio "
        "as driver=cocast,socket=PATH,node=K.",
        flags,
        COCAST_COUNT(flags),
    };
    int status;
    struct cocast_error error;
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, &status))
        return status;
    if (!options_agree(path, options.lockstep, until_s, &error))
        return cocast_report(COMMAND, &error, COCAST_EXIT_BAD_INPUT);

    if (!cocast_plugins_load(&plugins, COCAST_PLUGIN_IN_WORKER))
        return COCAST_EXIT_BAD_INPUT;
    static struct cocast_scenario scenario;
    json_t *document = cocast_open_scenario_quietly(operands.word[0], &sets, &scenario);
    if (!document)
        return COCAST_EXIT_BAD_INPUT;
    describe_trace(&scenario.channel);
    options.seed = seed;
    struct air *air = air_create(document, &options, &error);
    json_decref(document);
    if (!air)
        return cocast_report(COMMAND, &error, COCAST_EXIT_FAILED);
    if (!isnan(until_s))
        air->limit_ns = llround(until_s * 1e9);
    status = serve(air, path);
    air_destroy(air);
    return status;
}
