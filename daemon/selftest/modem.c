/* The daemon's own modem on the link, at the test's symbol rate and then at higher ones. */
#include "daemon/selftest/procedure.h"

#include "util/clock.h"

static const double most_ber = 1e-3;
/* Of one core. The rest is for the driver, and for bad moments. */
static const double most_load = 0.7;

static bool keeps_up(const struct cocast_modem_trial *trial)
{
    const struct cocast_test_faults *faults = &trial->faults;
    return !faults->gaps && !faults->clock_jumps && !faults->late && !faults->underflows;
}

static bool decodes(const struct cocast_modem_trial *trial)
{
    const struct cocast_errors *sum = &trial->counters.total.tally.sum;
    return sum->bits > 0 && (double)sum->bit_errors <= most_ber * (double)sum->bits;
}

static bool is_sustained(const struct cocast_modem_trial *trial)
{
    return keeps_up(trial) && trial->load <= most_load && decodes(trial);
}

/* Twice if need be, since any host stalls now and then. */
static bool try_rate(struct cocast_test_run *run, double symbol_rate_hz,
                     struct cocast_modem_trial *trial)
{
    const double lead_in_s = fmax(run->results->lead_in_s, 0);
    return cocast_test_modem(run->setup, symbol_rate_hz, lead_in_s, trial) &&
           (!trial->possible || keeps_up(trial) ||
            cocast_test_modem(run->setup, symbol_rate_hz, lead_in_s, trial));
}

static void judge_modem(struct cocast_test_results *results, const struct cocast_modem_trial *trial)
{
    const enum cocast_check check = COCAST_CHECK_MODEM;
    const struct cocast_errors *sum = &trial->counters.total.tally.sum;
    const double bits = (double)sum->bits, errors = (double)sum->bit_errors;
    cocast_check_value(results, check, "bits", bits);
    cocast_check_value(results, check, "bit_errors", errors);
    const char *advice = keeps_up(trial)
                             ? "Correct the other failures first"
                             : "Bursts were late, or samples lost: use the lead_s below";
    if (bits == 0)
        cocast_check_note(results, check, COCAST_FAIL, "the receiver did not lock. %s", advice);
    else
        cocast_check_judge(results, check, decodes(trial), advice,
                           "%.0f errors in %.0f bits of `direct` with QPSK", errors, bits);
}

static const char *host_trouble(const struct cocast_modem_trial *trial)
{
    if (trial->faults.gaps || trial->faults.clock_jumps)
        return "samples are lost";
    if (!keeps_up(trial))
        return "bursts are late";
    return trial->load > most_load ? "the loop needs over 70% of a core" : "the modem has errors";
}

static void note_rate(struct cocast_test_results *results, double symbol_rate_hz,
                      const struct cocast_modem_trial *trial, const char *beyond, const char *why)
{
    const enum cocast_check check = COCAST_CHECK_HIGHEST_RATE;
    cocast_check_value(results, check, "symbol_rate_hz", symbol_rate_hz);
    cocast_check_value(results, check, "sample_rate_hz", trial->sample_rate_hz);
    cocast_check_value(results, check, "load", trial->load);
    cocast_check_note(results, check, COCAST_PASS, "%g ksym/s (%.3g MS/s, %.0f%% of a core); %s%s",
                      symbol_rate_hz / 1e3, trial->sample_rate_hz / 1e6, 100 * trial->load, beyond,
                      why);
}

static bool find_highest_rate(struct cocast_test_run *run, struct cocast_modem_trial *best)
{
    double rate_hz = run->setup->burst.symbol_rate_hz;
    for (;;) {
        note_rate(run->results, rate_hz, best, "no higher rate was tried", "");
        if (2 * rate_hz > run->max_symbol_rate_hz || cocast_now_s() > run->deadline_s)
            return true;
        struct cocast_modem_trial trial;
        if (!try_rate(run, 2 * rate_hz, &trial)) {
            /* A driver may refuse a rate, or hang at it. That is the answer, too. */
            if (!run->setup->interrupted)
                note_rate(run->results, rate_hz, best, "at twice that, ",
                          run->setup->error.message);
            return !run->setup->interrupted;
        }
        if (!trial.possible || !is_sustained(&trial)) {
            note_rate(run->results, rate_hz, best, "at twice that, ",
                      trial.possible ? host_trouble(&trial) : trial.refusal.message);
            return true;
        }
        *best = trial;
        rate_hz *= 2;
    }
}

bool cocast_test_modem_and_rate(struct cocast_test_run *run)
{
    struct cocast_test_results *results = run->results;
    const double rate_hz = run->setup->burst.symbol_rate_hz;
    struct cocast_modem_trial trial;
    if (!try_rate(run, rate_hz, &trial))
        return false;
    if (!trial.possible) {
        cocast_check_note(results, COCAST_CHECK_MODEM, COCAST_FAIL, "%s", trial.refusal.message);
        return true;
    }
    if (trial.faults.late || trial.faults.underflows)
        cocast_advise_lead(run);
    judge_modem(results, &trial);
    if (run->setup->emulated)
        cocast_check_note(results, COCAST_CHECK_HIGHEST_RATE, COCAST_NOT_MEASURED,
                          "an emulated radio does not show it");
    else if (keeps_up(&trial) && !decodes(&trial))
        cocast_check_note(results, COCAST_CHECK_HIGHEST_RATE, COCAST_NOT_MEASURED,
                          "it needs a modem that passes");
    else if (!is_sustained(&trial))
        cocast_check_note(results, COCAST_CHECK_HIGHEST_RATE, COCAST_FAIL,
                          "even at %g ksym/s %s. Raise radio.lead_s, allow realtime_priority, or "
                          "try a lower --symbol-rate",
                          rate_hz / 1e3, host_trouble(&trial));
    else
        return find_highest_rate(run, &trial);
    return true;
}
