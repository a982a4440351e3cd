#include "daemon/recording/recorder.h"

#include "daemon/engine/loop.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A second of the usual stream, for a disk that pauses. */
enum { RING_BYTES = 4 << 20 };
static const double writing_period_s = 0.02;

struct cocast_file_name cocast_recording_file(const char *id, const char *ending)
{
    struct cocast_file_name name;
    snprintf(name.text, sizeof name.text, "%s%s", id, ending);
    return name;
}

static size_t sample_bytes(const struct cocast_take *take)
{
    return cocast_formats[take->source.encoding.format].bytes;
}

enum cocast_effect cocast_take_tap(struct cocast_take *take, struct cocast_error *error)
{
    sem_init(&take->tap.filled, 0, 0);
    if (cocast_ring_init(&take->tap.ring, RING_BYTES))
        return cocast_engine_tap(take->engine, &take->tap, take->duration_s, &take->source, error);
    cocast_fail(error, "", "out of memory");
    return COCAST_UNAVAILABLE;
}

double cocast_take_size_bound(const struct cocast_take *take)
{
    return ceil(take->duration_s * take->source.radio.rx.sample_rate_hz) * sample_bytes(take) +
           cocast_sigmf_size_bound(&take->source, take->duration_s);
}

static FILE *create(const struct cocast_take *take, const char *ending)
{
    const int file = openat(take->store->folder, cocast_recording_file(take->id, ending).text,
                            O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0640);
    FILE *stream = file < 0 ? NULL : fdopen(file, "w");
    if (file >= 0 && !stream)
        close(file);
    return stream;
}

static bool begin_meta(struct cocast_take *take)
{
    take->meta = create(take, COCAST_PARTIAL_META);
    if (take->meta)
        cocast_sigmf_begin(&take->writer, take->meta, &take->source, take->description,
                           take->started);
    return take->meta;
}

static bool end_meta(struct cocast_take *take)
{
    bool written = cocast_sigmf_end(&take->writer) && fsync(fileno(take->meta)) == 0;
    written &= fclose(take->meta) == 0;
    take->meta = NULL;
    return written && cocast_store_rename(
                          take->store, cocast_recording_file(take->id, COCAST_PARTIAL_META).text,
                          cocast_recording_file(take->id, COCAST_SIGMF_META).text, NULL);
}

bool cocast_take_begin(struct cocast_take *take, struct cocast_error *error)
{
    take->data = create(take, COCAST_SIGMF_DATA);
    /* The first metadata has no annotations, and stands in until the recording ends. */
    return (take->data && begin_meta(take) && end_meta(take) && begin_meta(take)) ||
           cocast_fail(error, "", "cannot write in %.200s: %s", take->store->path, strerror(errno));
}

static bool write_blocks(struct cocast_take *take)
{
    struct cocast_tap_block block;
    while (cocast_ring_take(&take->tap.ring, &block, sizeof block)) {
        struct cocast_report report;
        if (block.is_report && cocast_ring_take(&take->tap.ring, &report, sizeof report)) {
            cocast_sigmf_add_report(&take->writer, &report);
            continue;
        }
        char piece[16384];
        for (size_t left = block.count * sample_bytes(take); left > 0;) {
            const size_t size = left < sizeof piece ? left : sizeof piece;
            if (!cocast_ring_take(&take->tap.ring, piece, size) ||
                fwrite(piece, size, 1, take->data) != 1)
                return false;
            left -= size;
        }
        cocast_sigmf_add(&take->writer, &block);
        take->samples = take->writer.samples;
    }
    return true;
}

static void explain_shortfall(struct cocast_take *take)
{
    const unsigned long long dropped = take->tap.dropped_samples;
    if (take->tap.samples_left > 0)
        snprintf(take->detail, sizeof take->detail, "it ended early, because %s",
                 take->cancelled ? "the daemon stopped"
                                 : "the network changed or the radio was lost");
    else if (dropped)
        snprintf(take->detail, sizeof take->detail,
                 "the disk did not keep up, and %llu samples were left out", dropped);
}

void cocast_take_run(struct cocast_take *take)
{
    bool written = true;
    int cause = 0;
    while (written && !take->tap.ended && !take->cancelled) {
        cocast_wait_for(&take->tap.filled, writing_period_s);
        written = write_blocks(take);
        cause = errno;
        cocast_engine_tap_emptied(take->engine, &take->tap);
    }
    cocast_engine_untap(take->engine, &take->tap);
    if (written) {
        written = write_blocks(take) && fflush(take->data) == 0 && fsync(fileno(take->data)) == 0 &&
                  end_meta(take);
        cause = errno;
    }
    take->failed = !written;
    if (take->failed)
        snprintf(take->detail, sizeof take->detail, "it could not be written: %s", strerror(cause));
    else
        explain_shortfall(take);
}

void cocast_take_cancel(struct cocast_take *take)
{
    take->cancelled = true;
    sem_post(&take->tap.filled);
}

void cocast_take_free(struct cocast_take *take)
{
    if (!take->tap.ended)
        cocast_engine_untap(take->engine, &take->tap);
    if (take->meta) {
        cocast_sigmf_end(&take->writer);
        fclose(take->meta);
        cocast_store_remove(take->store, cocast_recording_file(take->id, COCAST_PARTIAL_META).text,
                            NULL);
    }
    if (take->data)
        fclose(take->data);
    cocast_ring_free(&take->tap.ring);
    free(take->source.document);
    free(take);
}

json_t *cocast_take_summary(const struct cocast_take *take, const char *state)
{
    const struct cocast_tap_source *source = &take->source;
    return json_pack("{ss ss ss ss ss si sI so so so ss sI}", "id", take->id, "state", state,
                     "detail", "", "description", take->description, "started", take->started,
                     "node", source->setup.node, "generation", (json_int_t)source->setup.generation,
                     "duration_s", cocast_json_number(take->duration_s), "sample_rate_hz",
                     cocast_json_number(source->radio.rx.sample_rate_hz), "frequency_hz",
                     cocast_json_number(source->radio.rx.frequency_hz), "datatype",
                     cocast_formats[source->encoding.format].sigmf, "samples",
                     (json_int_t)take->samples);
}
