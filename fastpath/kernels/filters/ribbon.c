/* The ribbon filter as a table, and the sort that comes before each of its layers. */
#include "api/ribbon.h"

#include "base.h"
#include "simd/simd.h"

static bool contains(const vb_table *table, uint64_t digest)
{
    return vb_simd()->ribbon_contains(table, digest);
}

static void contains_many(const vb_table *table, const uint64_t *digests, size_t n, uint8_t *found)
{
    vb_simd()->ribbon_contains_many(table, digests, n, found);
}

const vb_ops *const vb_ribbon_ops =
    &(const vb_ops){.contains = contains, .contains_many = contains_many};

size_t vb_ribbon_fill(uint8_t *cells, const vb_layer *layer, uint64_t segment, uint64_t *words,
                      size_t n, uint64_t *scratch)
{
    return vb_simd()->ribbon_segment(cells, *layer, segment, words, n, scratch);
}

size_t vb_ribbon_split(uint64_t *words, size_t low, size_t at, size_t stop, unsigned bit)
{
    for (; at < stop; at++) { /* it always swaps, since a branch would be missed half the time */
        const uint64_t word = words[at];
        words[at] = words[low];
        words[low] = word;
        low += ~word >> bit & 1;
    }
    return low;
}

enum { FEW = 24 }; /* words, which insertion sorts faster than another byte would */

/* A radix sort, from the highest byte of `bits` down, which leaves runs of FEW words unsorted. */
static void nearly_sort(uint64_t *words, size_t n, unsigned bits, uint64_t *scratch)
{
    const unsigned shift = bits > 8 ? bits - 8 : 0;
    size_t next[257] = {0};
    for (size_t i = 0; i < n; i++)
        next[(words[i] >> shift & 255) + 1]++;
    for (size_t byte = 1; byte < 256; byte++)
        next[byte] += next[byte - 1];
    for (size_t i = 0; i < n; i++)
        scratch[next[words[i] >> shift & 255]++] = words[i];
    memcpy(words, scratch, 8 * n);
    for (size_t byte = 0, start = 0; byte < 256 && shift > 0; start = next[byte++])
        if (next[byte] - start > FEW)
            nearly_sort(words + start, next[byte] - start, shift, scratch);
}

size_t vb_ribbon_sort(uint64_t *words, size_t n, unsigned bits, uint64_t *scratch)
{
    if (n > FEW)
        nearly_sort(words, n, bits, scratch);
    for (size_t i = 1; i < n; i++) {
        const uint64_t word = words[i];
        size_t at = i;
        for (; at > 0 && words[at - 1] > word; at--)
            words[at] = words[at - 1];
        words[at] = word;
    }
    size_t count = n > 0;
    for (size_t i = 1; i < n; i++)
        if (words[i] != words[i - 1])
            words[count++] = words[i];
    return count;
}
