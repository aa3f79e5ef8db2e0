/* The least that a filter can cost: prefetched reads of random cache lines, and nothing else. */
#include <stddef.h>
#include <stdint.h>

enum { AHEAD = 32 };

uint64_t read_random_lines(const uint8_t *memory, uint64_t lines, uint64_t reads)
{
    const uint8_t *pending[AHEAD];
    uint64_t state = 1, sum = 0;
    for (size_t i = 0; i < AHEAD; i++)
        pending[i] = memory;
    for (uint64_t i = 0; i < reads; i++) {
        sum += *pending[i % AHEAD];
        state = state * 6364136223846793005u + 1442695040888963407u;
        pending[i % AHEAD] = memory + 64 * ((state >> 32) * lines >> 32);
        __builtin_prefetch(pending[i % AHEAD]);
    }
    return sum;
}
