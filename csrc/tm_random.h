/* SplitMix64: one word of state, so every agent can carry its own generator. */
#ifndef TM_RANDOM_H
#define TM_RANDOM_H
#include <stdint.h>

static inline uint64_t tm_mix(uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9u;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBu;
    return bits ^ (bits >> 31);
}

static inline uint64_t tm_random(uint64_t *state) { return tm_mix(*state += 0x9E3779B97F4A7C15u); }

/* The state of stream number `stream` of a seed. */
static inline uint64_t tm_stream(uint64_t seed, uint64_t stream) {
    return tm_mix(tm_random(&seed) + stream);
}

/* In [0, 1). */
static inline double tm_uniform(uint64_t *state) { return (tm_random(state) >> 11) * 0x1p-53; }

/* Entry `position` of the permutation of 0 .. count-1 that `key` names. No table is stored, so
 * any thread can ask for any entry. A Feistel network permutes the next power of four, and is
 * applied again until the result is in range. */
static inline uint64_t tm_permute(uint64_t position, uint64_t count, uint64_t key) {
    int half = 1;
    while ((count - 1) >> (2 * half)) half++;
    const uint64_t mask = ((uint64_t)1 << half) - 1;
    do {
        uint64_t left = position >> half, right = position & mask;
        for (uint64_t round = 0; round < 4; round++) {
            uint64_t mixed = left ^ (tm_mix(key + 4 * right + round) & mask);
            left = right;
            right = mixed;
        }
        position = left << half | right;
    } while (position >= count);
    return position;
}

#endif
