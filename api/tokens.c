#include "api/tokens.h"

#include "util/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SPACES " \t"

static bool is_sendable(const char *token)
{
    for (const char *c = token; *c; c++)
        if (*c <= ' ' || *c > '~')
            return false;
    return strlen(token) < COCAST_TOKEN_SIZE;
}

/* NULL, or what is wrong with the line. */
static const char *parse_line(char *line, struct cocast_tokens *tokens)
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
    if (strchr("\"'", token[0]) || strncmp(token, "\u201c", 2) == 0) /* or another curly one */
        return "write the token without quotes";
    if (!is_sendable(token))
        return "a token is at most 256 printable ASCII characters";
    if (place[0])
        return "the file may hold two tokens and one read-only token";
    snprintf(place, COCAST_TOKEN_SIZE, "%s", token);
    return NULL;
}

/* As parse_line(). A line ends with LF, CR or both; `*number` is left at the last one read. */
static const char *parse_lines(char *text, size_t length, struct cocast_tokens *tokens, int *number)
{
    for (char *line = text, *end = text + length; line < end;) {
        char *stop = line + strcspn(line, "\r\n");
        char *next = stop + (strncmp(stop, "\r\n", 2) == 0 ? 2 : 1);
        ++*number;
        if (!*stop && stop < end)
            return "this is not text; save it as UTF-8";
        *stop = '\0';
        const char *fault = parse_line(line, tokens);
        if (fault)
            return fault;
        line = next;
    }
    return NULL;
}

bool cocast_tokens_read(const char *path, struct cocast_tokens *tokens, struct cocast_error *error)
{
    struct cocast_error cause;
    size_t length;
    char *bytes = cocast_read_bytes(path, 1, &length, &cause);
    char *text = bytes ? cocast_decode_text(bytes, &length, NULL, &cause) : NULL;
    free(bytes);
    if (!text)
        return cocast_fail(error, "", "%s: %s", path, cause.message);
    *tokens = (struct cocast_tokens){0};
    int number = 0;
    const char *fault = parse_lines(text, length, tokens, &number);
    free(text);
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
