/* The limits and small types that all folders share. */
#ifndef COCAST_UTIL_TYPES_H
#define COCAST_UTIL_TYPES_H

#include <complex.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* glibc 2.36 offers these to GCC alone. */
#ifndef CMPLXF
#define CMPLX(re, im) __builtin_complex((double)(re), (double)(im))
#define CMPLXF(re, im) __builtin_complex((float)(re), (float)(im))
#endif

#define COCAST_PI 3.14159265358979323846

enum {
    COCAST_MAX_NODES = 32,                    /* ids run from 1 to this */
    COCAST_NODE_TABLE = COCAST_MAX_NODES + 1, /* length of an array indexed by id */
    COCAST_MAX_GROUP = 8,                     /* transmitters in one code group */
    COCAST_MAX_PACKET_SYMBOLS = 16384,
};

typedef float complex cocast_cf;

/* A set of nodes: bit id - 1. */
typedef uint32_t cocast_nodeset;

static inline cocast_nodeset cocast_node_bit(int node)
{
    return (cocast_nodeset)(((uint64_t)1 << node) >> 1);
}

static inline bool cocast_nodeset_has(cocast_nodeset set, int node)
{
    return (set & cocast_node_bit(node)) != 0;
}

static inline int cocast_nodeset_size(cocast_nodeset set)
{
    return __builtin_popcount(set);
}

/* The lowest id in the set above `after`, or 0 if there is none. */
static inline int cocast_nodeset_next(cocast_nodeset set, int after)
{
    const uint64_t rest = (uint64_t)set >> after;
    return rest ? after + 1 + __builtin_ctzll(rest) : 0;
}

/* How many members have a lower id than `node`. */
static inline int cocast_nodeset_rank(cocast_nodeset set, int node)
{
    return cocast_nodeset_size(set & (cocast_node_bit(node) - 1));
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `node` is a declared name. */
#define COCAST_EACH_NODE(node, set) \
    for (int node = cocast_nodeset_next(set, 0); node; node = cocast_nodeset_next(set, node))
/* NOLINTEND(bugprone-macro-parentheses) */

#define COCAST_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* |z|^2 */
static inline float cocast_power(cocast_cf z)
{
    return crealf(z) * crealf(z) + cimagf(z) * cimagf(z);
}

#endif
