/* A peer's round records. Whatever passes their check can be replayed. */
#include "dsp/sim/replay.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

enum { SOURCE = 1, PEER = 2, DESTINATION = 3, SCHEMES = 2 };

static struct cocast_replay *replay_of(int index)
{
    static const char *const names[SCHEMES] = {"dstnc", "dstfnc"};
    static struct cocast_replay *replays[SCHEMES];
    static struct cocast_network network;
    struct cocast_error error;
    if (!replays[index]) {
        cocast_network_init(&network, cocast_scheme_find(names[index]));
        network.roles[SOURCE] = network.roles[PEER] = COCAST_ROLE_SOURCE;
        network.roles[DESTINATION] = COCAST_ROLE_DESTINATION;
        replays[index] = cocast_replay_create(&network, 0, &error);
    }
    if (!replays[index])
        abort();
    return replays[index];
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cocast_round_record *record = size ? malloc(size) : NULL;
    if (!record)
        return 0;
    memcpy(record, data, size);
    for (int index = 0; index < SCHEMES && cocast_link_records_are_valid(record, size, PEER);
         index++) {
        const struct cocast_round_record sender = {.round = record->round, .sent_phases = ~0U};
        const struct cocast_joined_round round = {&sender,
                                                  .links = {[SOURCE] = &sender, [PEER] = record}};
        int bit_errors[COCAST_NODE_TABLE];
        cocast_replay_round(replay_of(index), &round, bit_errors);
    }
    free(record);
    return 0;
}
