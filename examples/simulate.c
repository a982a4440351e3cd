/* Prints a BER curve of DSTNC with two sources.
 *
 *     cc simulate.c $(pkg-config --cflags --libs cocast)
 */
#include <cocast.h>

#include <stdio.h>

static const char scenario[] =
    "{\"network\": {\"scheme\": \"dstnc\","
    "  \"roles\": {\"1\": \"source\", \"2\": \"source\", \"3\": \"destination\"}}}";

int main(void)
{
    const struct cocast_effort effort = {.error_rounds = 200, .max_bits = 1e9, .seed = 1};
    char error[COCAST_ERROR_SIZE], assignment[40];
    struct cocast_model *model = cocast_model_create(scenario, error);
    bool ok = model != NULL;
    for (int snr_db = 0; ok && snr_db <= 20; snr_db += 5) {
        struct cocast_result result;
        snprintf(assignment, sizeof assignment, "channel.snr_db=%d", snr_db);
        ok = cocast_model_set(model, assignment, error) &&
             cocast_model_simulate(model, effort, &result, error);
        if (ok)
            printf("%2d dB: BER %.3e (%.3e to %.3e)\n", snr_db, result.ber, result.ber_low,
                   result.ber_high);
    }
    if (!ok)
        fprintf(stderr, "%s\n", error);
    cocast_model_destroy(model);
    return !ok;
}
