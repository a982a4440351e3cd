#include "cli/decode/capture.h"

#include "cli/decode/wav.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum { BLOCK_SAMPLES = 8192 };

/* The names that other programs give their files, and SigMF's for the same. */
static const char *const format_names[][2] = {
    {"cf32", "cf32_le"}, {"fc32", "cf32_le"}, {"cfile", "cf32_le"}, {"ci16", "ci16_le"},
    {"cs16", "ci16_le"}, {"sc16", "ci16_le"}, {"cs8", "ci8"},
};

static const struct cocast_datatype *find_format(const char *name)
{
    for (size_t k = 0; k < COCAST_COUNT(format_names); k++)
        if (strcasecmp(name, format_names[k][0]) == 0)
            return cocast_datatype_named(format_names[k][1]);
    return cocast_datatype_named(name);
}

static void find_files(const char *path, char *meta_path, char *data_path)
{
    const char *dot = strrchr(path, '.');
    const bool named = dot && (!strcmp(dot, COCAST_SIGMF_META) || !strcmp(dot, COCAST_SIGMF_DATA));
    const int stem = (int)(named ? (size_t)(dot - path) : strlen(path));
    snprintf(meta_path, PATH_MAX, "%.*s" COCAST_SIGMF_META, stem, path);
    snprintf(data_path, PATH_MAX, "%.*s" COCAST_SIGMF_DATA, stem, path);
    if (named || (access(path, F_OK) != 0 && access(meta_path, F_OK) == 0))
        return;
    meta_path[0] = '\0';
    snprintf(data_path, PATH_MAX, "%s", path);
}

static bool read_header(const char *path, const char *format, struct decode_capture *capture,
                        struct cocast_error *error)
{
    struct decode_signature *signature = &capture->signature;
    const char *dot = strrchr(path, '.');
    *signature = decode_signature_of(&capture->input);
    /* The oldest tar format has no signature. */
    if (signature->container == DECODE_RAW && dot && strcmp(dot, ".sigmf") == 0 &&
        !*capture->meta_path)
        *signature = (struct decode_signature){DECODE_ARCHIVE, "named as a SigMF archive"};

    if (signature->container == DECODE_RAW)
        return !*capture->meta_path ||
               cocast_sigmf_read(capture->meta_path, &capture->about, error);
    if (*capture->meta_path)
        return cocast_fail(error, "",
                           "its " COCAST_SIGMF_DATA " file must hold only samples, but is %s; give "
                           "that file another extension, and decode it",
                           signature->name);
    if (signature->container == DECODE_UNSUPPORTED)
        return cocast_fail(
            error, "", "it is %s, which cannot be read; convert it to WAV, SigMF or raw samples",
            signature->name);
    if (format)
        return cocast_fail(error, "--format",
                           "it is for raw samples, but this is %s, whose header would be read as "
                           "samples; leave the option out",
                           signature->name);
    if (signature->container == DECODE_WAV)
        return decode_wav_open(&capture->input, &capture->about, error);
    capture->archive =
        decode_archive_open(&capture->input, signature->name, &capture->about, error);
    return capture->archive;
}

static bool apply_format(const char *path, const char *format, struct cocast_sigmf *about,
                         struct cocast_error *error)
{
    if (about->datatype && !format)
        return true;
    const char *dot = strrchr(path, '.');
    const struct cocast_datatype *type = find_format(format ? format : dot ? dot + 1 : "");
    if (!type)
        return cocast_fail(error, "--format",
                           "give the IQ sample format: cf32, ci16, ci8, cu8, or a SigMF type such "
                           "as ci32_le");
    if (about->datatype && about->datatype != type)
        fprintf(stderr, "warning: --format overrides the metadata, which says %s\n",
                about->datatype->name);
    about->datatype = type;
    return true;
}

/* A header may round to whole hertz, and may have lost multiples of `wrap_hz`. Only the metadata
 * of a SigMF pair can be overridden, as it has been since the first release. */
static bool apply_hertz(const struct decode_capture *capture, const char *flag, double given_hz,
                        double wrap_hz, double *stated_hz, struct cocast_error *error)
{
    if (given_hz == 0)
        return true;
    const bool differs = fabs(remainder(given_hz - *stated_hz, wrap_hz)) >= 1;
    if (differs && !*capture->meta_path)
        return cocast_fail(error, flag,
                           "the file says %.12g Hz, not %.12g Hz; leave the option out, or correct "
                           "the file",
                           *stated_hz, given_hz);
    if (differs)
        fprintf(stderr, "warning: %s overrides the metadata, which says %.12g Hz\n", flag,
                *stated_hz);
    *stated_hz = given_hz;
    return true;
}

bool decode_capture_open(const char *path, const struct decode_capture_hints *hints,
                         struct decode_capture *capture, struct cocast_error *error)
{
    *capture = (struct decode_capture){
        .about = {.full_scale = NAN, .sample_rate_hz = NAN, .frequency_hz = NAN}};
    struct cocast_sigmf *about = &capture->about;
    char data_path[PATH_MAX];
    find_files(path, capture->meta_path, data_path);
    if (!decode_input_open(&capture->input, data_path, error) ||
        !read_header(path, hints->format, capture, error) ||
        !apply_format(path, hints->format, about, error))
        return false;
    /* Some programs write 0 for a frequency that they do not know. */
    if (about->frequency_hz == 0 && hints->frequency_hz > 0)
        about->frequency_hz = NAN;
    const double wrap_hz =
        capture->signature.container == DECODE_WAV ? (double)DECODE_WAV_WRAP : INFINITY;
    if (!apply_hertz(capture, "--sample-rate", hints->sample_rate_hz, INFINITY,
                     &about->sample_rate_hz, error) ||
        !apply_hertz(capture, "--frequency", hints->frequency_hz, wrap_hz, &about->frequency_hz,
                     error))
        return false;
    return !isnan(about->sample_rate_hz) ||
           cocast_fail(error, "--sample-rate", "the file does not state it; give it, as in 2.4M");
}

void decode_capture_close(struct decode_capture *capture)
{
    decode_archive_close(capture->archive);
    decode_input_close(&capture->input);
    cocast_sigmf_free(&capture->about);
}

/* Lowers `count` only at the end. */
static bool read_samples(struct decode_capture *capture, void *raw, size_t *count,
                         struct cocast_error *error)
{
    size_t bytes = *count * capture->about.datatype->bytes;
    if (!capture->archive)
        bytes = decode_input_read(&capture->input, raw, bytes);
    else if (!decode_archive_read(capture->archive, raw, &bytes, error))
        return false;
    *count = bytes / capture->about.datatype->bytes;
    return !ferror(capture->input.file) ||
           cocast_fail(error, "", "cannot read it: %s", strerror(errno));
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

bool decode_capture_play(struct decode_capture *capture, struct cocast_station *station,
                         struct decode_playback *playback, struct cocast_error *error)
{
    static cocast_cf samples[BLOCK_SAMPLES];
    static _Alignas(cocast_cf) uint8_t raw[BLOCK_SAMPLES * COCAST_MAX_SAMPLE_BYTES];
    const struct cocast_sigmf *about = &capture->about;
    struct player player = {.about = about, .station = station, .radio = &playback->radio};
    struct cocast_level level = {0};
    struct cocast_report unwanted;
    while (!cocast_station_counters(station)->frozen) {
        size_t count = give_reports(&player, enter_segments(&player));
        if (!read_samples(capture, raw, &count, error))
            return false;
        if (count == 0)
            break;
        cocast_datatype_decode(about->datatype, about->full_scale, raw, count, samples, &level);
        cocast_station_hear(station, samples, count, player.timestamp);
        cocast_station_take_report(station, &unwanted);
        player.position += count;
        player.timestamp += count;
    }
    /* Word that the last counted rounds were spoilt comes after them. */
    for (size_t k = player.next_report; k < about->report_count; k++)
        cocast_station_give_report(station, &about->reports[k].report);
    playback->radio.clipped_samples = level.clipped;
    playback->seconds =
        (double)(player.position + playback->radio.lost_samples) / about->sample_rate_hz;
    return true;
}
