#include "air/recording.h"

#include "radio/sigmf.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { MOST_SAMPLES = 1 << 25, BLOCK = 4096 };
static const double SHORTEST_S = 1e-5, LOWEST_RATE_HZ = 100, HIGHEST_RATE_HZ = 1e9;

/* Opening a pipe or a device could block, or never end. */
static bool size_of(const char *path, const char *field, off_t *size, struct cocast_error *error)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return cocast_fail(error, field, "cannot open %.200s: %s", path, strerror(errno));
    *size = status.st_size;
    return S_ISREG(status.st_mode) || cocast_fail(error, field, "%.200s is not a file", path);
}

static bool read_samples(FILE *file, const struct cocast_sigmf *about,
                         struct air_recording *recording)
{
    const struct air_signal out = air_signal_at(recording->padded, AIR_RECORDING_MARGIN);
    struct cocast_level level = {0};
    double energy = 0;
    for (int64_t done = 0; done < recording->count; done += BLOCK) {
        _Alignas(cocast_cf) uint8_t raw[BLOCK * COCAST_MAX_SAMPLE_BYTES];
        cocast_cf samples[BLOCK];
        const size_t count = recording->count - done < BLOCK ? recording->count - done : BLOCK;
        if (fread(raw, about->datatype->bytes, count, file) != count)
            return false;
        cocast_datatype_decode(about->datatype, about->full_scale, raw, count, samples, &level);
        for (size_t n = 0; n < count; n++) {
            const double re = out.re[done + n] = crealf(samples[n]);
            const double im = out.im[done + n] = cimagf(samples[n]);
            energy += re * re + im * im;
        }
    }
    recording->power = energy / (double)recording->count;
    return true;
}

static bool load_data(const char *path, const char *field, const struct cocast_sigmf *about,
                      struct air_recording *recording, struct cocast_error *error)
{
    off_t size = 0;
    if (!size_of(path, field, &size, error))
        return false;
    recording->count = size / (off_t)about->datatype->bytes;
    recording->rate_hz = about->sample_rate_hz;
    if (!(recording->rate_hz >= LOWEST_RATE_HZ && recording->rate_hz <= HIGHEST_RATE_HZ))
        return cocast_fail(error, field, "the recording needs a core:sample_rate from %g to %g",
                           LOWEST_RATE_HZ, HIGHEST_RATE_HZ);
    if ((double)recording->count < SHORTEST_S * recording->rate_hz)
        return cocast_fail(error, field, "%.200s has no samples, or under 10 us of them", path);
    if (recording->count > MOST_SAMPLES)
        return cocast_fail(error, field, "%.200s has more than %d samples; cut it shorter", path,
                           MOST_SAMPLES);

    const size_t length = recording->count + 2 * (size_t)AIR_RECORDING_MARGIN;
    float *memory = calloc(2 * length, sizeof *memory);
    if (!memory)
        return cocast_fail(error, field, "no memory for the recording");
    recording->padded = (struct air_signal){memory, memory + length};
    FILE *file = fopen(path, "rbe");
    if (!file)
        return cocast_fail(error, field, "cannot open %.200s: %s", path, strerror(errno));
    const bool read = read_samples(file, about, recording);
    fclose(file);
    if (!read)
        return cocast_fail(error, field, "cannot read %.200s to its end", path);
    return recording->power > 0 || cocast_fail(error, field, "%.200s has only zeros", path);
}

bool air_recording_load(const char *path, const char *field, struct air_recording *recording,
                        struct cocast_error *error)
{
    *recording = (struct air_recording){0};
    const char *dot = strrchr(path, '.');
    if (!dot || (strcmp(dot, COCAST_SIGMF_META) != 0 && strcmp(dot, COCAST_SIGMF_DATA) != 0))
        return cocast_fail(error, field, "must name a SigMF recording: NAME" COCAST_SIGMF_META);
    char meta_path[PATH_MAX], data_path[PATH_MAX];
    snprintf(meta_path, sizeof meta_path, "%.*s" COCAST_SIGMF_META, (int)(dot - path), path);
    snprintf(data_path, sizeof data_path, "%.*s" COCAST_SIGMF_DATA, (int)(dot - path), path);
    off_t size;
    if (!size_of(meta_path, field, &size, error))
        return false;

    struct cocast_sigmf about;
    struct cocast_error cause;
    const bool loaded = cocast_sigmf_read(meta_path, &about, &cause)
                            ? load_data(data_path, field, &about, recording, error)
                            : cocast_fail(error, field, "%.200s: %s%s%s", meta_path, cause.field,
                                          *cause.field ? ": " : "", cause.message);
    cocast_sigmf_free(&about);
    return loaded;
}

void air_recording_free(struct air_recording *recording)
{
    free(recording->padded.re);
    *recording = (struct air_recording){0};
}
