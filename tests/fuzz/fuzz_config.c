/* The daemon's file. It is only read: no name in it is looked up, and no file opened. */
#include "daemon/config.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct cocast_config config;
    struct cocast_error error = {0};
    json_t *document = cocast_json_parse((const char *)data, size, &error);
    if (!(document && cocast_config_read(document, &config, &error)) && !*error.message)
        abort();
    json_decref(document);
    return 0;
}
