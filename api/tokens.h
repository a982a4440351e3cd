/* A token file: one token a line, or "read-only TOKEN", and comments after '#'. */
#ifndef COCAST_API_TOKENS_H
#define COCAST_API_TOKENS_H

#include "util/error.h"

enum { COCAST_TOKEN_SIZE = 257, COCAST_FULL_TOKENS = 2 };

/* All empty where there is no file. */
struct cocast_tokens {
    char full[COCAST_FULL_TOKENS][COCAST_TOKEN_SIZE]; /* the first is the one to send */
    char read_only[COCAST_TOKEN_SIZE];
};

enum cocast_access { COCAST_ACCESS_NONE, COCAST_ACCESS_READ, COCAST_ACCESS_FULL };

/* The message starts with the path, and never quotes a token. */
bool cocast_tokens_read(const char *path, struct cocast_tokens *tokens, struct cocast_error *error);

/* What `offered`, which may be NULL, allows. The time taken says nothing about the tokens. */
enum cocast_access cocast_tokens_grant(const struct cocast_tokens *tokens, const char *offered);

#endif
