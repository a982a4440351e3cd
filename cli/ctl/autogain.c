/* `cocast ctl autogain`: starts a run, and waits for its result. */
#include "cli/ctl/ctl.h"
#include "cli/ctl/view.h"
#include "util/clock.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

static const double poll_s = 0.2;
static volatile sig_atomic_t interrupted;

static void interrupt(int number)
{
    (void)number;
    interrupted = 1;
}

/* NULL after a failure, which has been reported. */
static json_t *post(struct ctl *ctl, const char *path, const json_t *body, int *status)
{
    struct cocast_call call = {"POST", .path = path, .body = body};
    *status = ctl_call(ctl, &call);
    json_t *answer = *status == COCAST_EXIT_OK ? json_incref(call.answer) : NULL;
    cocast_calls_clear(&call, 1);
    return answer;
}

static bool is_in_state(const json_t *run, const char *state)
{
    return strcmp(ctl_text(run, "state"), state) == 0;
}

/* Takes `run` over. A first Ctrl-C cancels it, and a second ends the command. */
static json_t *await_end(struct ctl *ctl, json_t *run)
{
    const struct sigaction action = {.sa_handler = interrupt, .sa_flags = SA_RESETHAND};
    sigaction(SIGINT, &action, NULL);
    const bool watched = isatty(STDERR_FILENO);
    while (is_in_state(run, "running")) {
        if (watched)
            fprintf(stderr, "Step %lld, after %.0f s. Ctrl-C cancels.\r",
                    (long long)json_integer_value(ctl_member(run, "steps")),
                    json_number_value(ctl_member(run, "radio_time_s")));
        cocast_sleep_s(poll_s);
        if (watched)
            fputs("\033[K", stderr);
        json_decref(run);
        run =
            interrupted ? post(ctl, "autogain/cancel", NULL, &(int){0}) : ctl_get(ctl, "autogain");
    }
    return run;
}

int ctl_autogain(struct ctl *ctl)
{
    json_t *request = ctl_patch_from_operands(ctl, "autogain");
    if (!request)
        return COCAST_EXIT_BAD_INPUT;
    int status;
    json_t *run = post(ctl, "autogain", request, &status);
    json_decref(request);
    if (!run)
        return status == COCAST_EXIT_OK ? COCAST_EXIT_FAILED : status;
    run = await_end(ctl, run);
    if (!run || is_in_state(run, "idle"))
        fputs("The node was lost during autogain. If it died, every gain goes back within 10 s.\n",
              stderr);
    else if (ctl->json)
        ctl_print_json(run, true);
    else
        ctl_view_autogain(run);
    status = is_in_state(run, "done") ? COCAST_EXIT_OK : COCAST_EXIT_FAILED;
    json_decref(run);
    return status;
}
