/* One recording while it is made: from the loop's tap to a SigMF pair of files. */
#ifndef COCAST_DAEMON_RECORDING_RECORDER_H
#define COCAST_DAEMON_RECORDING_RECORDER_H

#include "daemon/recording/archive.h"
#include "daemon/recording/sigmf_writer.h"

enum { COCAST_DESCRIPTION_SIZE = 256 };

/* Beside the files of SigMF, while a recording is made. */
#define COCAST_PARTIAL_META ".partial"

struct cocast_recorder {
    struct cocast_engine *engine;
    const struct cocast_store *store;
    char id[COCAST_RECORDING_ID_SIZE], started[32], description[COCAST_DESCRIPTION_SIZE];
    double duration_s;

    struct cocast_tap tap;
    struct cocast_tap_source source;
    struct cocast_sigmf_writer writer;
    FILE *data, *meta;
    atomic_uint_fast64_t samples; /* written so far */
    atomic_bool cancelled;
    char detail[COCAST_REASON_LENGTH]; /* why it is not what was asked for */
    bool failed;
};

/* Starts the tap. The caller has set the members above it. Free the recorder whatever the outcome.
 */
enum cocast_effect cocast_recorder_tap(struct cocast_recorder *recorder,
                                       struct cocast_error *error);
/* What its files will take, at most. */
double cocast_recorder_size_bound(const struct cocast_recorder *recorder);
/* Makes the files. They are a valid recording from now on, even after a crash. */
bool cocast_recorder_begin(struct cocast_recorder *recorder, struct cocast_error *error);
/* Writes until the tap ends or the recording is cancelled. */
void cocast_recorder_run(struct cocast_recorder *recorder);
void cocast_recorder_cancel(struct cocast_recorder *recorder);
void cocast_recorder_free(struct cocast_recorder *recorder);

/* What the API says of it, with the state given. */
json_t *cocast_recorder_summary(const struct cocast_recorder *recorder, const char *state);

#endif
