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

static size_t sample_bytes(const struct cocast_recorder *recorder)
{
    return cocast_formats[recorder->source.encoding.format].bytes;
}

enum cocast_effect cocast_recorder_tap(struct cocast_recorder *recorder, struct cocast_error *error)
{
    sem_init(&recorder->tap.filled, 0, 0);
    if (cocast_ring_init(&recorder->tap.ring, RING_BYTES))
        return cocast_engine_tap(recorder->engine, &recorder->tap, recorder->duration_s,
                                 &recorder->source, error);
    cocast_fail(error, "", "out of memory");
    return COCAST_UNAVAILABLE;
}

double cocast_recorder_size_bound(const struct cocast_recorder *recorder)
{
    return ceil(recorder->duration_s * recorder->source.radio.rx.sample_rate_hz) *
               sample_bytes(recorder) +
           cocast_sigmf_size_bound(&recorder->source, recorder->duration_s);
}

static FILE *create(const struct cocast_recorder *recorder, const char *ending)
{
    const int file =
        openat(recorder->store->folder, cocast_recording_file(recorder->id, ending).text,
               O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0640);
    FILE *stream = file < 0 ? NULL : fdopen(file, "w");
    if (file >= 0 && !stream)
        close(file);
    return stream;
}

static bool begin_meta(struct cocast_recorder *recorder)
{
    recorder->meta = create(recorder, COCAST_PARTIAL_META);
    if (recorder->meta)
        cocast_sigmf_begin(&recorder->writer, recorder->meta, &recorder->source,
                           recorder->description, recorder->started);
    return recorder->meta;
}

static bool end_meta(struct cocast_recorder *recorder)
{
    bool written = cocast_sigmf_end(&recorder->writer) && fsync(fileno(recorder->meta)) == 0;
    written &= fclose(recorder->meta) == 0;
    recorder->meta = NULL;
    return written &&
           cocast_store_rename(recorder->store,
                               cocast_recording_file(recorder->id, COCAST_PARTIAL_META).text,
                               cocast_recording_file(recorder->id, COCAST_SIGMF_META).text, NULL);
}

bool cocast_recorder_begin(struct cocast_recorder *recorder, struct cocast_error *error)
{
    recorder->data = create(recorder, COCAST_SIGMF_DATA);
    /* The first metadata has no annotations, and stands in until the recording ends. */
    return (recorder->data && begin_meta(recorder) && end_meta(recorder) && begin_meta(recorder)) ||
           cocast_fail(error, "", "cannot write in %.200s: %s", recorder->store->path,
                       strerror(errno));
}

static bool write_blocks(struct cocast_recorder *recorder)
{
    struct cocast_tap_block block;
    while (cocast_ring_get(&recorder->tap.ring, &block, sizeof block)) {
        struct cocast_report report;
        if (block.is_report && cocast_ring_get(&recorder->tap.ring, &report, sizeof report)) {
            cocast_sigmf_add_report(&recorder->writer, &report);
            continue;
        }
        char piece[16384];
        for (size_t left = block.count * sample_bytes(recorder); left > 0;) {
            const size_t size = left < sizeof piece ? left : sizeof piece;
            if (!cocast_ring_get(&recorder->tap.ring, piece, size) ||
                fwrite(piece, size, 1, recorder->data) != 1)
                return false;
            left -= size;
        }
        cocast_sigmf_add(&recorder->writer, &block);
        recorder->samples = recorder->writer.samples;
    }
    return true;
}

static void explain_shortfall(struct cocast_recorder *recorder)
{
    const unsigned long long dropped = recorder->tap.dropped_samples;
    if (recorder->tap.samples_left > 0)
        snprintf(recorder->detail, sizeof recorder->detail, "it ended early, because %s",
                 recorder->cancelled ? "the daemon stopped"
                                     : "the network changed or the radio was lost");
    else if (dropped)
        snprintf(recorder->detail, sizeof recorder->detail,
                 "the disk did not keep up, and %llu samples were left out", dropped);
}

void cocast_recorder_run(struct cocast_recorder *recorder)
{
    bool written = true;
    int cause = 0;
    while (written && !recorder->tap.ended && !recorder->cancelled) {
        cocast_wait_for(&recorder->tap.filled, writing_period_s);
        written = write_blocks(recorder);
        cause = errno;
        cocast_engine_tap_emptied(recorder->engine, &recorder->tap);
    }
    cocast_engine_untap(recorder->engine, &recorder->tap);
    if (written) {
        written = write_blocks(recorder) && fflush(recorder->data) == 0 &&
                  fsync(fileno(recorder->data)) == 0 && end_meta(recorder);
        cause = errno;
    }
    recorder->failed = !written;
    if (recorder->failed)
        snprintf(recorder->detail, sizeof recorder->detail, "it could not be written: %s",
                 strerror(cause));
    else
        explain_shortfall(recorder);
}

void cocast_recorder_cancel(struct cocast_recorder *recorder)
{
    recorder->cancelled = true;
    sem_post(&recorder->tap.filled);
}

void cocast_recorder_free(struct cocast_recorder *recorder)
{
    if (!recorder->tap.ended)
        cocast_engine_untap(recorder->engine, &recorder->tap);
    if (recorder->meta) {
        cocast_sigmf_end(&recorder->writer);
        fclose(recorder->meta);
        cocast_store_remove(recorder->store,
                            cocast_recording_file(recorder->id, COCAST_PARTIAL_META).text, NULL);
    }
    if (recorder->data)
        fclose(recorder->data);
    cocast_ring_free(&recorder->tap.ring);
    free(recorder->source.document);
    free(recorder);
}

json_t *cocast_recorder_summary(const struct cocast_recorder *recorder, const char *state)
{
    const struct cocast_tap_source *source = &recorder->source;
    return json_pack(
        "{ss ss ss ss ss si sI so so so ss sI}", "id", recorder->id, "state", state, "detail", "",
        "description", recorder->description, "started", recorder->started, "node",
        source->setup.node, "generation", (json_int_t)source->setup.generation, "duration_s",
        cocast_json_number(recorder->duration_s), "sample_rate_hz",
        cocast_json_number(source->radio.rx.sample_rate_hz), "frequency_hz",
        cocast_json_number(source->radio.rx.frequency_hz), "datatype",
        cocast_formats[source->encoding.format].sigmf, "samples", (json_int_t)recorder->samples);
}
