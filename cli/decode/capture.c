#include "cli/decode/capture.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum { BLOCK_SAMPLES = 8192 };

/* The names that other programs give their files. */
static const struct {
    const char *name;
    enum cocast_format format;
} format_names[] = {
    {"cf32", COCAST_CF32}, {"fc32", COCAST_CF32}, {"cfile", COCAST_CF32},
    {"ci16", COCAST_CS16}, {"cs16", COCAST_CS16}, {"sc16", COCAST_CS16},
    {"ci8", COCAST_CS8},   {"cs8", COCAST_CS8},   {"cu8", COCAST_CU8},
};

static bool find_format(const char *name, enum cocast_format *format)
{
    for (size_t k = 0; k < COCAST_COUNT(format_names); k++) {
        if (strcasecmp(name, format_names[k].name) == 0) {
            *format = format_names[k].format;
            return true;
        }
    }
    return false;
}

static void find_files(const char *path, struct decode_capture *capture)
{
    const char *dot = strrchr(path, '.');
    const bool named = dot && (!strcmp(dot, COCAST_SIGMF_META) || !strcmp(dot, COCAST_SIGMF_DATA));
    const int stem = (int)(named ? (size_t)(dot - path) : strlen(path));
    snprintf(capture->meta_path, PATH_MAX, "%.*s" COCAST_SIGMF_META, stem, path);
    snprintf(capture->data_path, PATH_MAX, "%.*s" COCAST_SIGMF_DATA, stem, path);
    if (named || (access(path, F_OK) != 0 && access(capture->meta_path, F_OK) == 0))
        return;
    capture->meta_path[0] = '\0';
    snprintf(capture->data_path, PATH_MAX, "%s", path);
}

bool decode_capture_describe(const char *path, const struct decode_capture_hints *hints,
                             struct decode_capture *capture, struct cocast_error *error)
{
    struct cocast_sigmf *about = &capture->about;
    *about = (struct cocast_sigmf){.full_scale = NAN, .sample_rate_hz = NAN, .frequency_hz = NAN};
    find_files(path, capture);
    if (strcmp(path, "-") != 0 && access(capture->data_path, R_OK) != 0)
        return cocast_fail(error, "", "cannot open %.300s: %s", capture->data_path,
                           strerror(errno));
    if (*capture->meta_path && !cocast_sigmf_read(capture->meta_path, about, error))
        return false;

    const char *dot = strrchr(path, '.');
    if (hints->format ? !find_format(hints->format, &about->format)
                      : !*capture->meta_path && !(dot && find_format(dot + 1, &about->format)))
        return cocast_fail(error, "--format", "give the IQ sample format: cf32, ci16, ci8 or cu8");
    if (hints->sample_rate_hz > 0)
        about->sample_rate_hz = hints->sample_rate_hz;
    if (hints->frequency_hz > 0)
        about->frequency_hz = hints->frequency_hz;
    if (isnan(about->sample_rate_hz))
        return cocast_fail(error, "--sample-rate",
                           "the file does not state it; give it, as in 2.4M");
    return true;
}

struct player {
    const struct cocast_sigmf *about;
    struct cocast_station *station;
    struct cocast_radio_counters *radio;
    size_t next_segment, next_report;
    int64_t position, timestamp;
};

/* Returns how many samples may be read before the next gap. */
static size_t enter_segments(struct player *player)
{
    for (; player->next_segment < player->about->segment_count; player->next_segment++) {
        const struct cocast_sigmf_segment *segment = &player->about->segments[player->next_segment];
        const int64_t ahead = segment->first_sample - player->position;
        if (ahead > 0)
            return ahead < BLOCK_SAMPLES ? ahead : BLOCK_SAMPLES;
        if (segment->clock_broke)
            cocast_station_restart(player->station);
        if (player->position > 0 &&
            (segment->clock_broke || segment->timestamp != player->timestamp))
            player->radio->overflows++;
        if (player->position > 0 && segment->timestamp > player->timestamp)
            player->radio->lost_samples += segment->timestamp - player->timestamp;
        player->timestamp = segment->timestamp;
    }
    return BLOCK_SAMPLES;
}

/* Returns how many samples may be read before the next report, up to `most`. */
static size_t give_reports(struct player *player, size_t most)
{
    for (; player->next_report < player->about->report_count; player->next_report++) {
        const struct cocast_sigmf_report *entry = &player->about->reports[player->next_report];
        const int64_t ahead = entry->sample - player->position;
        if (ahead > 0)
            return (size_t)ahead < most ? (size_t)ahead : most;
        cocast_station_give_report(player->station, &entry->report);
    }
    return most;
}

bool decode_capture_play(const struct decode_capture *capture, struct cocast_station *station,
                         struct decode_playback *playback, struct cocast_error *error)
{
    static cocast_cf raw[BLOCK_SAMPLES], samples[BLOCK_SAMPLES];
    const struct cocast_sigmf *about = &capture->about;
    const struct cocast_encoding encoding = cocast_encoding_of(about->format, about->full_scale);
    FILE *file = strcmp(capture->data_path, "-") == 0 ? stdin : fopen(capture->data_path, "re");
    if (!file)
        return cocast_fail(error, "", "cannot open it: %s", strerror(errno));

    struct player player = {.about = about, .station = station, .radio = &playback->radio};
    struct cocast_level level = {0};
    struct cocast_report unwanted;
    while (!cocast_station_counters(station)->frozen) {
        const size_t wanted = give_reports(&player, enter_segments(&player));
        const size_t count = fread(raw, cocast_formats[about->format].bytes, wanted, file);
        if (count == 0)
            break;
        cocast_decode_samples(&encoding, raw, count, samples, &level);
        cocast_station_hear(station, samples, count, player.timestamp);
        cocast_station_take_report(station, &unwanted);
        player.position += count;
        player.timestamp += count;
    }
    const bool read =
        !ferror(file) || cocast_fail(error, "", "cannot read it: %s", strerror(errno));
    if (file != stdin)
        fclose(file);
    playback->radio.clipped_samples = level.clipped;
    playback->seconds =
        (double)(player.position + playback->radio.lost_samples) / about->sample_rate_hz;
    return read;
}
