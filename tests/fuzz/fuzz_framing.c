/* The input as a stream off the air, and then as a datagram that must get through behind it. */
#include "daemon/traffic/framing.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct cocast_deframer deframer;
    static uint8_t frame[COCAST_MAX_FRAME];
    struct cocast_datagram got = {0};
    for (size_t i = 0; i < size; i++)
        if (cocast_deframe(&deframer, data[i], &got) && got.size >= i)
            abort();

    const struct cocast_datagram sent = {1, 2, data,
                                         size < COCAST_MAX_DATAGRAM ? size : COCAST_MAX_DATAGRAM};
    const size_t frame_size = cocast_frame_datagram(&sent, frame);
    bool whole = false;
    for (size_t i = 0; i < frame_size; i++)
        whole = cocast_deframe(&deframer, frame[i], &got);
    if (!whole || got.size != sent.size || memcmp(got.payload, data, sent.size) != 0)
        abort();
    return 0;
}
