/* `cocast probe`: the radios that SoapySDR finds, as the daemon would judge them. */
#include "cli/commands.h"
#include "cli/probe/probe.h"
#include "radio/role_check.h"
#include "scenario/network.h"

#include <SoapySDR/Modules.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const char command[] = "cocast probe";

struct request {
    const char *asked, *path;
    int64_t node, channel;
    double frequency_hz; /* 0 unless it was given */
};

struct finding {
    const struct probe_address *address;
    struct cocast_device_description radio; /* if `radio.info.open` */
    struct cocast_error error;              /* otherwise */
};

/* Opening a radio sets its receiver. No stream starts, and the transmitter is not tuned. */
static void examine(const struct request *request, struct finding *finding)
{
    struct cocast_radio_config config = {
        .channel = (int)request->channel, .rx_gain_db = NAN, .tx_gain_db = NAN};
    memcpy(config.device, finding->address->device, sizeof config.device);
    struct cocast_radio *radio = cocast_radio_open(&config, &finding->error);
    if (radio)
        finding->radio = radio->description;
    cocast_radio_close(radio);
}

static const char *timing_in_words(const struct cocast_radio_capabilities *capabilities)
{
    if (!capabilities->can_transmit)
        return "receives only";
    if (capabilities->half_duplex)
        return "half duplex; its RX/TX switch is too slow for the slots";
    return capabilities->timed
               ? "timed bursts; preferred as timekeeper"
               : "no timed bursts: it streams, with a timing advance from the destination";
}

static void print_path(const char *name, const struct cocast_radio_path *path)
{
    if (!path->present)
        return;
    printf("  %-10s%g to %g MHz, gain %g to %g dB, antennas", name, path->min_frequency_hz / 1e6,
           path->max_frequency_hz / 1e6, path->min_gain_db, path->max_gain_db);
    for (int k = 0; k < path->antenna_count; k++)
        printf("%s %s", k ? "," : "", path->antennas[k]);
    puts(path->antenna_count ? "" : " not listed");
}

static void print_finding(const struct finding *finding)
{
    const struct cocast_radio_info *info = &finding->radio.info;
    printf("%s\n", finding->address->device);
    if (finding->address->caveat)
        printf("  %-10s%s\n", "note", finding->address->caveat);
    if (!info->open) {
        printf("  %-10s%s\n", "unusable", finding->error.message);
        return;
    }
    printf("  %-10s%s (%s)\n", "radio", info->hardware, info->driver);
    printf("  %-10s%s\n", "roles", cocast_roles_in_words(&info->capabilities));
    printf("  %-10s%s\n", "timing", timing_in_words(&info->capabilities));
    if (info->channel_count > 1)
        printf("  %-10s0 to %d; this is channel %d\n", "channels", info->channel_count - 1,
               info->channel);
    printf("  %-10s%g to %g MS/s\n", "rates", info->rx.min_sample_rate_hz / 1e6,
           info->rx.max_sample_rate_hz / 1e6);
    printf("  %-10sunder %g samples a symbol, it %s\n", "wide", COCAST_NARROW_OVERSAMPLING,
           cocast_wide_use_in_words(&finding->radio));
    print_path("receives", &info->rx);
    print_path("sends", &info->tx);
}

static int say_none_found(const char *asked)
{
    size_t count = 0;
    char **modules = SoapySDR_listModules(&count);
    fprintf(stderr, "%s: no radio was found%s%s.\nDriver modules installed:", command,
            *asked ? " for " : "", asked);
    for (size_t k = 0; k < count; k++)
        fprintf(stderr, " %s", basename(modules[k]));
    fprintf(stderr,
            "%s\nInstall your radio's module (such as soapysdr-module-uhd), and check its cable, "
            "that this user may open it, and that no other program has it open.\n",
            count ? "" : " none");
    SoapySDRStrings_clear(&modules, count);
    return COCAST_EXIT_FAILED;
}

static int write_file(const json_t *document, const char *path)
{
    struct cocast_error error;
    const bool to_output = strcmp(path, "-") == 0;
    FILE *file = to_output ? stdout : fopen(path, "wxe");
    if (!file && errno == EEXIST) {
        cocast_fail(&error, "", "it exists, and is left as it is; use --write - to see the file");
        return cocast_report(path, &error, COCAST_EXIT_BAD_INPUT);
    }
    bool written = file && cocast_json_print(file, document);
    if (file && !to_output)
        written &= fclose(file) == 0;
    if (!written) {
        cocast_fail(&error, "", "cannot write it: %s", strerror(errno));
        if (file && !to_output)
            remove(path);
        return cocast_report(path, &error, COCAST_EXIT_FAILED);
    }
    return COCAST_EXIT_OK;
}

static bool can_receive(const struct cocast_device_description *radio, double frequency_hz,
                        struct cocast_error *error)
{
    return cocast_ranges_nearest(&radio->frequencies[SOAPY_SDR_RX], frequency_hz) == frequency_hz ||
           cocast_fail(error, "--frequency",
                       "this radio (%s) cannot tune to %.10g MHz; it receives from %g to %g MHz",
                       radio->info.hardware, frequency_hz / 1e6,
                       radio->info.rx.min_frequency_hz / 1e6,
                       radio->info.rx.max_frequency_hz / 1e6);
}

static void say_what_is_left(const struct finding *finding, const json_t *file, double frequency_hz)
{
    const json_t *radio = json_object_get(file, "radio");
    const char *rx = json_string_value(json_object_get(radio, "rx_antenna"));
    const char *tx = json_string_value(json_object_get(radio, "tx_antenna"));
    if (finding->address->caveat)
        fprintf(stderr, "Note: %s.\n", finding->address->caveat);
    if (rx || tx)
        fprintf(stderr, "For %g MHz, connect %s%s%s.\n", frequency_hz / 1e6, rx ? rx : "",
                rx && tx ? " and " : "", tx ? tx : "");
    if (finding->radio.info.tx.present)
        fputs("The gains are a low starting point, for 30 to 40 dB of loss between radios.\n",
              stderr);
    fputs("The node will only listen until you fill in `peers` and `limits`.\n", stderr);
}

static int say_which_there_are(const struct probe_address *addresses, size_t count)
{
    fprintf(stderr, "%s: there are %zu radios; name one of them:\n", command, count);
    for (size_t k = 0; k < count; k++) {
        fprintf(stderr, "  %s\n", addresses[k].device);
        if (addresses[k].caveat)
            fprintf(stderr, "    note: %s\n", addresses[k].caveat);
    }
    return COCAST_EXIT_BAD_INPUT;
}

static int write_for(const struct request *request, const struct probe_address *address)
{
    struct finding finding = {.address = address};
    examine(request, &finding);
    if (!finding.radio.info.open)
        return cocast_report(command, &finding.error, COCAST_EXIT_FAILED);
    double frequency_hz = request->frequency_hz;
    if (frequency_hz == 0)
        frequency_hz = cocast_settings_find(&cocast_network_settings, "frequency_hz")->fallback;
    else if (!can_receive(&finding.radio, frequency_hz, &finding.error))
        return cocast_report(command, &finding.error, COCAST_EXIT_BAD_INPUT);

    json_t *file =
        probe_starting_file((int)request->node, address->device, &finding.radio, frequency_hz);
    const int status = write_file(file, request->path);
    if (status == COCAST_EXIT_OK)
        say_what_is_left(&finding, file, frequency_hz);
    json_decref(file);
    return status;
}

static int list(const struct request *request, const struct probe_address *addresses, size_t count)
{
    bool usable = false;
    for (size_t k = 0; k < count; k++) {
        struct finding finding = {.address = &addresses[k]};
        examine(request, &finding);
        if (k)
            putchar('\n');
        if (finding.radio.info.open && request->frequency_hz > 0)
            finding.radio.info.open =
                can_receive(&finding.radio, request->frequency_hz, &finding.error);
        print_finding(&finding);
        usable |= finding.radio.info.open;
    }
    return usable ? COCAST_EXIT_OK : COCAST_EXIT_FAILED;
}

static int probe(const struct request *request)
{
    size_t count = 0;
    struct probe_address *addresses = probe_search(request->asked, &count);
    int status;
    if (!addresses)
        status = cocast_report(command, &(struct cocast_error){.message = "out of memory"},
                               COCAST_EXIT_FAILED);
    else if (count == 0)
        status = say_none_found(request->asked);
    else if (!request->path)
        status = list(request, addresses, count);
    else if (count > 1)
        status = say_which_there_are(addresses, count);
    else
        status = write_for(request, addresses);
    free(addresses);
    return status;
}

int cocast_probe_command(int argc, char **argv)
{
    struct request request = {.node = 1};
    const struct cocast_flag flags[] = {
        {"write", "FILE", "write a first settings file for cocastd, or print it with -",
         .text = &request.path},
        {"node", "K", "the node's id in that file (default 1)", .integer = &request.node, .min = 1,
         .max = COCAST_MAX_NODES},
        {"frequency", "HZ",
         "the network's frequency, which decides the antenna ports (default 915 MHz)",
         .number = &request.frequency_hz, .min = 1e4, .max = 1e11},
        {"channel", "N", "which channel of a radio with several (default 0)",
         .integer = &request.channel, .max = 15},
    };
    const struct cocast_usage usage = {
        .command = command,
        .operands = "[DEVICE]",
        .max_operands = 1,
        .about =
            "Lists the radios that SoapySDR finds, with the roles that each can fill. DEVICE "
            "narrows the search, as in driver=uhd; without it every installed driver searches, "
            "and some search the local network. Nothing is transmitted.",
        .flags = flags,
        .flag_count = COCAST_COUNT(flags),
    };
    struct cocast_words operands = {0};
    int status = COCAST_EXIT_OK;
    if (!cocast_parse_command_line(&usage, argc, argv, &operands, &status))
        return status;

    const char *asked = operands.count ? operands.word[0] : "";
    if (*asked && !strchr(asked, '=')) {
        fprintf(stderr, "%s: DEVICE is a list of KEY=VALUE, such as driver=%s\n", command, asked);
        return COCAST_EXIT_BAD_INPUT;
    }
    request.asked = asked;
    return probe(&request);
}
