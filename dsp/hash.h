/* Stateless mixing of integers, for keys and for sequences that every node must agree on. */
#ifndef COCAST_DSP_HASH_H
#define COCAST_DSP_HASH_H

#include <stdint.h>

/* A bijection in which every input bit reaches every output bit (SplitMix64's constants). */
static inline uint64_t cocast_mix(uint64_t x)
{
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
    return x ^ (x >> 31);
}

/* A key derived from a key and one more number. Chain it for more. */
static inline uint64_t cocast_key(uint64_t key, uint64_t part)
{
    return cocast_mix(cocast_mix(key + 0x9e3779b97f4a7c15U) ^ part);
}

#endif
