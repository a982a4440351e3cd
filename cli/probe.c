/* `cocast probe`: the radios that SoapySDR finds, as the daemon would judge them. */
#include "cli/commands.h"
#include "daemon/radio/fit.h"

#include <SoapySDR/Modules.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const char command[] = "cocast probe";

struct finding {
    char device[COCAST_ARGS_LENGTH];
    struct cocast_radio_info info; /* if `info.open` */
    struct cocast_error error;     /* otherwise */
};

/* What opens this device and no other, even after it has been plugged in elsewhere. */
static void name_device(const char *asked, const SoapySDRKwargs *found, char *device)
{
    SoapySDRKwargs arguments = SoapySDRKwargs_fromString(asked);
    const char *serial = SoapySDRKwargs_get(found, "serial");
    for (size_t k = 0; k < found->size; k++) {
        const char *key = found->keys[k];
        const bool locates =
            strcmp(key, "serial") == 0 || strstr(key, "driver") || strcmp(key, "remote") == 0;
        const bool plain = strcmp(key, "label") != 0 && !strpbrk(found->vals[k], ",=");
        if (serial && *serial ? locates : plain)
            SoapySDRKwargs_set(&arguments, key, found->vals[k]);
    }
    char *text = SoapySDRKwargs_toString(&arguments);
    snprintf(device, COCAST_ARGS_LENGTH, "%s", text ? text : "");
    SoapySDR_free(text);
    SoapySDRKwargs_clear(&arguments);
}

/* Opening a radio sets its receiver, and sends nothing. */
static void examine(struct finding *finding)
{
    struct cocast_radio_config config = {.rx_gain_db = NAN, .tx_gain_db = NAN};
    memcpy(config.device, finding->device, sizeof config.device);
    struct cocast_radio *radio = cocast_radio_open(&config, &finding->error);
    if (radio)
        finding->info = radio->is.info;
    cocast_radio_close(radio);
}

static const char *timing_in_words(const struct cocast_radio_traits *traits)
{
    if (!traits->can_transmit)
        return "receives only";
    if (traits->half_duplex)
        return "half duplex; too slow to turn round between slots";
    return traits->timed ? "timed bursts; preferred as timekeeper"
                         : "no timed bursts: it streams, and the destination ranges it";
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
    const struct cocast_radio_info *info = &finding->info;
    printf("%s\n", finding->device);
    if (!info->open) {
        printf("  %-10s%s\n", "unusable", finding->error.message);
        return;
    }
    printf("  %-10s%s (%s)\n", "radio", info->hardware, info->driver);
    printf("  %-10s%s\n", "roles", cocast_roles_in_words(&info->traits));
    printf("  %-10s%s\n", "timing", timing_in_words(&info->traits));
    printf("  %-10s%g to %g MS/s\n", "rates", info->rx.min_sample_rate_hz / 1e6,
           info->rx.max_sample_rate_hz / 1e6);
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

/* A first run should be too quiet rather than too loud, and must not transmit until told to. */
static json_t *starting_file(const struct finding *finding, int node)
{
    const struct cocast_radio_path *rx = &finding->info.rx, *tx = &finding->info.tx;
    json_t *radio = json_pack("{ss so}", "device", finding->device, "rx_gain_db",
                              cocast_json_number(ceil((rx->min_gain_db + rx->max_gain_db) / 2)));
    json_t *limits = json_pack("{sb s[]}", "allow_transmit", false, "bands_hz");
    if (tx->present) {
        const double span_db = tx->max_gain_db - tx->min_gain_db;
        json_object_set_new(radio, "tx_gain_db",
                            cocast_json_number(ceil(tx->min_gain_db + span_db / 3)));
        json_object_set_new(limits, "max_tx_gain_db",
                            cocast_json_number(ceil(tx->min_gain_db + 2 * span_db / 3)));
    }
    return json_pack("{si si ss s{} ss so so}", "format", 1, "node", node, "listen",
                     "127.0.0.1:8700", "peers", "token_file", "/etc/cocast/token", "radio", radio,
                     "limits", limits);
}

static int write_file(const struct finding *finding, int node, const char *path)
{
    struct cocast_error error;
    const bool to_output = strcmp(path, "-") == 0;
    FILE *file = to_output ? stdout : fopen(path, "wxe");
    if (!file && errno == EEXIST) {
        cocast_fail(&error, "", "it exists, and is left as it is; use --write - to see the file");
        return cocast_report(path, &error, COCAST_EXIT_BAD_INPUT);
    }
    json_t *document = starting_file(finding, node);
    bool written = file && cocast_json_print(file, document);
    json_decref(document);
    if (file && !to_output)
        written &= fclose(file) == 0;
    if (!written) {
        cocast_fail(&error, "", "cannot write it: %s", strerror(errno));
        if (file && !to_output)
            remove(path);
        return cocast_report(path, &error, COCAST_EXIT_FAILED);
    }
    fputs("The node will only listen until you fill in `peers` and `limits`.\n", stderr);
    return COCAST_EXIT_OK;
}

static int write_for_the_one(const char *asked, const SoapySDRKwargs *found, size_t count, int node,
                             const char *path)
{
    struct finding finding = {0};
    if (count > 1) {
        fprintf(stderr, "%s: there are %zu radios; name one of them:\n", command, count);
        for (size_t k = 0; k < count; k++) {
            name_device(asked, &found[k], finding.device);
            fprintf(stderr, "  %s\n", finding.device);
        }
        return COCAST_EXIT_BAD_INPUT;
    }
    name_device(asked, found, finding.device);
    examine(&finding);
    return finding.info.open ? write_file(&finding, node, path)
                             : cocast_report(command, &finding.error, COCAST_EXIT_FAILED);
}

static int list(const char *asked, const SoapySDRKwargs *found, size_t count)
{
    bool usable = false;
    for (size_t k = 0; k < count; k++) {
        struct finding finding = {0};
        name_device(asked, &found[k], finding.device);
        examine(&finding);
        if (k)
            putchar('\n');
        print_finding(&finding);
        usable |= finding.info.open;
    }
    return usable ? COCAST_EXIT_OK : COCAST_EXIT_FAILED;
}

int cocast_probe_command(int argc, char **argv)
{
    const char *path = NULL;
    int64_t node = 1;
    const struct cocast_flag flags[] = {
        {"write", "FILE", "write a starting file for cocastd, or print it with -", .text = &path},
        {"node", "K", "the node's id in that file (default 1)", .integer = &node, .min = 1,
         .max = COCAST_MAX_NODES},
    };
    const struct cocast_usage usage = {
        .command = command,
        .operands = "[DEVICE]",
        .max_operands = 1,
        .about = "Lists the radios that SoapySDR finds, with the roles that each can fill. DEVICE "
                 "narrows the search, as in driver=uhd; without it every installed driver looks, "
                 "and some ask the local network. Nothing is transmitted.",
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
    size_t count = 0;
    SoapySDRKwargs *found = SoapySDRDevice_enumerateStrArgs(asked, &count);
    if (count == 0)
        status = say_none_found(asked);
    else if (path)
        status = write_for_the_one(asked, found, count, (int)node, path);
    else
        status = list(asked, found, count);
    SoapySDRKwargsList_clear(found, count);
    return status;
}
