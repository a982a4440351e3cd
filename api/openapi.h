/* The API's description: api/openapi.json, which is built into the program. */
#ifndef COCAST_API_OPENAPI_H
#define COCAST_API_OPENAPI_H

#include <jansson.h>

extern const unsigned char cocast_openapi_text[];

/* With this program's version, and each setting's help and range from its table. */
json_t *cocast_openapi_describe(const char *prefix);

#endif
