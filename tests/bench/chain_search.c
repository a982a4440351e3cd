/* dstnc's sphere search beside its exhaustive one, on the same packets, with every relay
 * forwarding. Usage: chain_search BITS SOURCES SURVIVORS SNR_DB PACKETS. Prints one line of JSON.
 */
#include "tests/bench/cpu_time.h"
#include "tests/unit/chain_rig.h"

#include <stdio.h>
#include <stdlib.h>

enum { EXHAUSTIVE, SPHERE, SPHERE_WITH_MARGIN, CASES };

static const char *const names[CASES] = {"exhaustive", "sphere", "sphere_with_margin"};
static const double margin_db = 0.3;

int main(int argc, char **argv)
{
    if (argc != 6)
        return 2;
    static struct chain_rig rig;
    struct cocast_arena arena = {0};
    const double snr_db = strtod(argv[4], NULL);
    const long packets = strtol(argv[5], NULL, 10);
    chain_rig_init(&rig, strtol(argv[1], NULL, 10), strtol(argv[2], NULL, 10), 1, *argv[3] == '1');
    struct cocast_chain *exhaustive = chain_rig_detector(&rig, COCAST_CHAIN_EXHAUSTIVE, &arena);
    struct cocast_chain *sphere = chain_rig_detector(&rig, COCAST_CHAIN_SPHERE, &arena);

    double errors[CASES] = {0}, time_s[CASES] = {0};
    for (long packet = 0; packet < packets; packet++) {
        for (int each = 0; each < CASES; each++) {
            chain_rig_draw(&rig, packet, snr_db + (each == SPHERE_WITH_MARGIN) * margin_db);
            const double start_s = cpu_s();
            errors[each] += chain_rig_detect(&rig, each == EXHAUSTIVE ? exhaustive : sphere);
            time_s[each] += cpu_s() - start_s;
        }
    }
    const double symbols = (double)packets * RIG_LENGTH;
    for (int each = 0; each < CASES; each++)
        printf("%s\"%s\": {\"ber\": %g, \"us\": %g}", each ? ", " : "{", names[each],
               errors[each] / (symbols * rig.shape.sources * rig.constellation.bits),
               1e6 * time_s[each] / symbols);
    puts("}");
    cocast_arena_free(&arena);
    return 0;
}
