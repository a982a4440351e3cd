/* What the parts of `cocast ctl` share. */
#ifndef COCAST_CLI_CTL_CTL_H
#define COCAST_CLI_CTL_CTL_H

#include "api/client.h"
#include "util/command_line.h"

enum { COCAST_CTL_URL_SIZE = 320 };

struct ctl {
    /* From the command line. */
    const char *given_url, *config_path, *token_file, *ca_file;
    bool json, force;
    int64_t if_generation, count; /* -1 unless given */
    double window_s;              /* 0 unless given */
    struct cocast_words sets;
    const char *const *operands; /* those after the command's name */
    int operand_count;

    struct cocast_client *client;
    double timeout_s; /* for each call */
    char url[COCAST_CTL_URL_SIZE];
    json_t *peers; /* from the daemon's file, if that chose the node */
};

/* Finds the node and the token. Each function that gives a status has said what went wrong. */
int ctl_connect(struct ctl *ctl);
void ctl_disconnect(struct ctl *ctl);

/* Makes the call, to the node unless it has a `url`. A `path` with no leading slash is under
 * /api/v1. The second says nothing about a failure. */
int ctl_call(struct ctl *ctl, struct cocast_call *call);
void ctl_try(struct ctl *ctl, struct cocast_call *call);

/* The answer of a GET, or NULL. */
json_t *ctl_get(struct ctl *ctl, const char *path);

/* Says what is wrong with the command line, and gives the status for that. */
int ctl_misuse(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The operands, each "a.b=VALUE", as a merge patch. A leading "`part`." is dropped. */
json_t *ctl_patch_from_operands(const struct ctl *ctl, const char *part);

int ctl_autogain(struct ctl *ctl);
int ctl_doctor(struct ctl *ctl);

#endif
