/* The searches of spec/sizing.md in floating point, with a bound on the error of every rate.
 *
 * Only +, -, * and / are used, and each is within EPSILON / 2 of its exact result. The bounds count
 * a whole EPSILON for each operation, and more operations than there are. */
#include "api/sizing.h"

#include <float.h>

typedef long double real;
#define EPSILON LDBL_EPSILON

enum { MAX_HASHES = 32 };
#define MAX_SIZE (UINT64_C(1) << 48)

typedef struct search {
    uint64_t keys;
    real target;
    real (*rate)(const struct search *search, uint64_t size, unsigned k, real *error);
    bool unsure;
} search;

/* 1 - (1 - x)^n, for x from 0 to 1, to within a share `slack(n)` of itself. Squaring 1 - x would
 * double its error at each step; in this form no step enlarges it. */
static real hit_within(real x, uint64_t n)
{
    real hit = x;
    for (int bit = 62 - __builtin_clzll(n); bit >= 0; bit--) {
        hit *= 2 - hit;
        if (n >> bit & 1)
            hit += x * (1 - hit);
    }
    return hit;
}

static real slack(uint64_t n)
{
    return (real)(6 * (64 - __builtin_clzll(n)) + 8) * EPSILON;
}

static real power(real x, unsigned n)
{
    real product = 1;
    for (; n > 0; n /= 2, x *= x)
        if (n % 2)
            product *= x;
    return product;
}

static real bloom_rate(const search *s, uint64_t m, unsigned k, real *error)
{
    /* distinct[j]: the chance that a query has j distinct positions. */
    real distinct[MAX_HASHES + 1], row[MAX_HASHES + 1], rate = 0;
    const unsigned most = m < k ? (unsigned)m : k;
    const real each = 1 / (real)m;
    for (unsigned j = 0; j <= most; j++) {
        distinct[j] = j == 1;
        row[j] = j == m ? 0 : 1 - hit_within(j * each, k * s->keys);
    }
    for (unsigned drawn = 2; drawn <= k; drawn++)
        for (unsigned j = drawn < most ? drawn : most; j > 0; j--)
            distinct[j] = (distinct[j] * j + distinct[j - 1] * (real)(m - j + 1)) * each;
    /* Each step of differences can double the error. */
    for (unsigned j = 1; j <= most; j++) {
        for (unsigned i = 0; i + j <= most; i++)
            row[i] -= row[i + 1];
        rate += distinct[j] * row[0];
    }
    *error = power(2, most) * (slack(k * s->keys) + 8 * k * EPSILON);
    return rate;
}

static real blocked_rate(const search *s, uint64_t blocks, unsigned k, real *error)
{
    const bool two = k == 16;
    const real a = power(63.0L / 64, k / 8), b = power(62.0L / 64, k / 8);
    const real u = two ? 127.0L / 64 : 1, v = two ? 63.0L / 64 : 0;
    real rate = 0, outer = 1;
    for (unsigned i = 0; i <= 8; outer *= -u * (8 - i) / (i + 1), i++) {
        real weight = outer;
        for (unsigned j = 0; j <= (two ? 8 - i : 0); weight *= v * (8 - i - j) / (j + 1), j++)
            rate += weight * (1 - hit_within((1 - power(a, i) * power(b, j)) / blocks, s->keys));
    }
    /* The weights add up to this in size, and 1 - a^i b^j, which is at least 1/64, loses 6 bits. */
    *error = power(1 + u + v, 8) * (slack(s->keys) + 64 * 32 * EPSILON);
    return rate;
}

static bool meets(search *s, uint64_t size, unsigned k)
{
    if (size == 0)
        return false;
    real error;
    const real excess = s->rate(s, size, k, &error) - s->target;
    s->unsure |= size > MAX_SIZE || !(excess > 2 * error || excess < -2 * error);
    return excess < 0;
}

/* The least size that meets the target: gallop away from `start`, then bisect. */
static uint64_t smallest(search *s, unsigned k, uint64_t start, uint64_t step)
{
    uint64_t low = start, high = start;
    if (meets(s, start, k)) {
        do {
            high = low;
            low = low > step ? low - step : 0;
            step *= 2;
        } while (meets(s, low, k));
    } else {
        do {
            low = high;
            high += step;
            step *= 2;
        } while (!s->unsure && !meets(s, high, k));
    }
    while (!s->unsure && high - low > 1) {
        const uint64_t middle = low + (high - low) / 2;
        *(meets(s, middle, k) ? &high : &low) = middle;
    }
    return high;
}

static bool begin(search *s, uint64_t capacity, double error_rate)
{
    /* An emulator, or a library that sets the processor's mode, can take precision away. */
    volatile real one = 1;
    s->keys = capacity;
    s->target = error_rate - capacity * 0x1p-64L;
    return one + EPSILON > one && capacity > 0 && capacity < MAX_SIZE && error_rate < 1 &&
           s->target > 4 / power(2, MAX_HASHES);
}

/* Whether the familiar formula, which never exceeds the rate, is clearly above the target. */
static bool ruled_out(const search *s, uint64_t m, unsigned k)
{
    return power(hit_within(1 / (real)m, k * s->keys), k) > s->target * (1 + 0x1p-32L);
}

/* The least m that the familiar formula leaves for this k, which is a few cells short. */
static uint64_t least_possible(const search *s, unsigned k, unsigned bits)
{
    uint64_t low = 0, high = 2 * (bits + 1) * s->keys + 1;
    while (high - low > 1) {
        const uint64_t middle = low + (high - low) / 2;
        *(ruled_out(s, middle, k) ? &low : &high) = middle;
    }
    return high;
}

bool vb_bloom_shape(uint64_t capacity, double error_rate, uint64_t *shape)
{
    search s = {.rate = bloom_rate};
    if (!begin(&s, capacity, error_rate))
        return false;
    unsigned bits = 0; /* log2(1 / target), to the nearest */
    for (real rate = 0.7071L; rate > s.target; rate /= 2)
        bits++;
    const unsigned likeliest = bits > 0 ? bits : 1;
    uint64_t m = smallest(&s, likeliest, least_possible(&s, likeliest, bits) + 1, 1);
    unsigned best = likeliest;
    for (unsigned k = 1; k <= bits + 2 && !s.unsure; k++) {
        const uint64_t to_beat = k < best ? m : m - 1;
        if (k != likeliest && to_beat > 0 && !ruled_out(&s, to_beat, k) && meets(&s, to_beat, k)) {
            m = smallest(&s, k, least_possible(&s, k, bits) + 1, 1);
            best = k;
        }
    }
    shape[0] = (m + 63) / 64 * 64;
    shape[1] = best;
    return !s.unsure;
}

bool vb_blocked_shape(uint64_t capacity, double error_rate, uint64_t *shape)
{
    search s = {.rate = blocked_rate};
    if (!begin(&s, capacity, error_rate))
        return false;
    uint64_t blocks = smallest(&s, 8, capacity / 48 + 1, capacity / 128 + 1);
    shape[1] = !s.unsure && meets(&s, blocks - 1, 16) ? 16 : 8;
    if (shape[1] == 16)
        blocks = smallest(&s, 16, blocks - 1, blocks / 8 + 1);
    shape[0] = 512 * blocks;
    return !s.unsure;
}
