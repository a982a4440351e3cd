/* A sweep's progress on disk: the rows that are finished, and the counts of the point in hand. */
#ifndef COCAST_CLI_SWEEP_CHECKPOINT_H
#define COCAST_CLI_SWEEP_CHECKPOINT_H

#include "cli/sweep/job.h"

struct sweep_checkpoint {
    const char *path; /* NULL to keep nothing on disk */
    json_t *document; /* {format, sweep, rows, point} */
};

/* Reads the job's file if there is one. Refuses that of another sweep, and any other file. */
bool sweep_checkpoint_open(struct sweep_checkpoint *checkpoint, const struct sweep_job *job,
                           struct cocast_error *error);
void sweep_checkpoint_close(struct sweep_checkpoint *checkpoint);

/* NULL if that point is not finished. */
const char *sweep_checkpoint_row(const struct sweep_checkpoint *checkpoint, size_t index);

/* Restores the counts of the first unfinished point, if there are any, into one just begun. */
bool sweep_checkpoint_resume(const struct sweep_checkpoint *checkpoint, struct cocast_point *point,
                             struct cocast_error *error);

void sweep_checkpoint_set_point(struct sweep_checkpoint *checkpoint,
                                const struct cocast_point *point);
void sweep_checkpoint_add_row(struct sweep_checkpoint *checkpoint, const char *row);

bool sweep_checkpoint_save(const struct sweep_checkpoint *checkpoint, struct cocast_error *error);

#endif
