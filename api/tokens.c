#include "api/tokens.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define SPACES " \t\r\n"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

enum { MAX_LINES = 1000 };

static bool is_sendable(const char *token)
{
    for (const char *c = token; *c; c++)
        if (*c <= ' ' || *c > '~')
            return false;
    return strlen(token) < COCAST_TOKEN_SIZE;
}

/* NULL, or what is wrong with the line. */
static const char *take_line(char *line, struct cocast_tokens *tokens)
{
    char *rest = NULL;
    const char *token = strtok_r(line, SPACES, &rest);
    if (!token || token[0] == '#')
        return NULL;
    char *place = tokens->full[tokens->full[0][0] ? 1 : 0];
    if (strcasecmp(token, "read-only") == 0) {
        place = tokens->read_only;
        token = strtok_r(NULL, SPACES, &rest);
    }
    const char *extra = strtok_r(NULL, SPACES, &rest);
    if (!token || token[0] == '#' || (extra && extra[0] != '#'))
        return "write one token on a line, or \"read-only TOKEN\"";
    if (!is_sendable(token))
        return "a token is at most 256 printable ASCII characters";
    if (place[0])
        return "the file may hold two tokens and one read-only token";
    snprintf(place, COCAST_TOKEN_SIZE, "%s", token);
    return NULL;
}

bool cocast_tokens_read(const char *path, struct cocast_tokens *tokens, struct cocast_error *error)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return cocast_fail(error, "", "%s: %s", path, strerror(errno));
    *tokens = (struct cocast_tokens){0};
    char line[4096];
    const char *fault = NULL;
    int number = 0;
    while (!fault && number++ < MAX_LINES && fgets(line, sizeof line, file))
        fault = take_line(line + (strncmp(line, BYTE_ORDER_MARK, 3) == 0 ? 3 : 0), tokens);
    fclose(file);
    if (fault)
        return cocast_fail(error, "", "%s: line %d: %s", path, number, fault);
    if (!tokens->full[0][0] && !tokens->read_only[0])
        return cocast_fail(error, "", "%s holds no token; `openssl rand -hex 24` makes one", path);
    return true;
}

static bool matches(const char token[COCAST_TOKEN_SIZE], const char offered[COCAST_TOKEN_SIZE])
{
    volatile unsigned difference = 0;
    for (int i = 0; i < COCAST_TOKEN_SIZE; i++)
        difference |= (unsigned char)(token[i] ^ offered[i]);
    return difference == 0 && token[0];
}

enum cocast_access cocast_tokens_grant(const struct cocast_tokens *tokens, const char *offered)
{
    if (!tokens->full[0][0] && !tokens->read_only[0])
        return COCAST_ACCESS_FULL;
    char padded[COCAST_TOKEN_SIZE] = "";
    if (!offered || strlen(offered) >= sizeof padded)
        return COCAST_ACCESS_NONE;
    snprintf(padded, sizeof padded, "%s", offered);
    if (matches(tokens->read_only, padded))
        return COCAST_ACCESS_READ;
    for (int i = 0; i < COCAST_FULL_TOKENS; i++)
        if (matches(tokens->full[i], padded))
            return COCAST_ACCESS_FULL;
    return COCAST_ACCESS_NONE;
}
