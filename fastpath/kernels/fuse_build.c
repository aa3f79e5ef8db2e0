/* Building a binary fuse filter: collect digests, drop repeats, peel, and assign. */
#include "api/fuse.h"
#include "fuse.h"

enum {
    AHEAD = VB_AHEAD / 2,
    MAX_PROBES = 256 /* in a half-full table, under one random key in 10^20 needs so many */
};

static size_t append_many(vb_table *table, const uint64_t *digests, size_t n)
{
    uint8_t *const count = table->cells + 8 * table->size;
    const uint64_t used = vb_load64(count);
    n = vb_min(n, table->size - used);
    memcpy(table->cells + 8 * used, digests, 8 * n);
    vb_store64(count, used + n);
    return n;
}

static bool append(vb_table *table, uint64_t digest)
{
    return append_many(table, &digest, 1) == 1;
}

const vb_ops *const vb_digest_list_ops = &(const vb_ops){.add = append, .add_many = append_many};

/* One pass through a hash table both drops repeats and sorts by first cell, which keeps the three
 * cells of each next key in the cache. A slot that holds 0 is empty. */
size_t vb_fuse_distinct(uint64_t *digests, size_t n, uint64_t draw, uint64_t *scratch)
{
    const size_t num_slots = 2 * n;
    bool has_zero = false;
    for (size_t i = 0; i < n; i++) {
        if (i + VB_AHEAD < n)
            VB_PREFETCH(scratch + vb_position(digests[i + VB_AHEAD], draw, num_slots));
        const uint64_t digest = digests[i];
        size_t slot = vb_position(digest, draw, num_slots);
        for (size_t probes = 0; scratch[slot] != 0 && scratch[slot] != digest; probes++) {
            if (probes == MAX_PROBES)
                return SIZE_MAX;
            slot = slot + 1 == num_slots ? 0 : slot + 1;
        }
        scratch[slot] = digest;
        has_zero |= digest == 0;
    }
    size_t count = 0;
    for (size_t slot = 0; slot < num_slots && count < n; slot++) {
        digests[count] = scratch[slot];
        count += scratch[slot] != 0;
        scratch[slot] = 0;
    }
    if (has_zero)
        digests[count++] = 0;
    return count;
}

/* Each cell has the number of keys in it that are not yet peeled, and the XOR of their words. */
typedef struct {
    uint64_t starts, length;
    uint8_t *restrict loads;
    uint64_t *restrict sums;
} graph;

/* False if a load passes 255. */
static bool enter(graph g, const uint64_t *digests, size_t n, uint64_t attempt)
{
    bool wrapped = false;
    for (size_t i = 0; i < n; i++) {
        const uint64_t word = vb_draw(digests[i], attempt);
        const vb_triple triple = vb_fuse_triple(g.starts, g.length, word);
        for (size_t j = 0; j < 3; j++) {
            g.sums[triple.cell[j]] ^= word;
            wrapped |= ++g.loads[triple.cell[j]] == 0;
        }
    }
    return !wrapped;
}

/* Returns how many keys were peeled. Their own cells are then at the front of `queue`, in order,
 * and each has its key's word as its sum. A cell joins the queue once at most; the writes that
 * spare a branch need one more word. */
static size_t peel(graph g, uint64_t *queue)
{
    size_t back = 0, peeled = 0;
    for (uint64_t cell = 0; cell < g.starts + 2 * g.length; cell++) {
        queue[back] = cell;
        back += g.loads[cell] == 1;
    }
    for (size_t front = 0; front < back; front++) {
        if (front + 2 * AHEAD < back) {
            VB_PREFETCH(g.sums + queue[front + 2 * AHEAD]);
            const vb_triple later = vb_fuse_triple(g.starts, g.length, g.sums[queue[front + AHEAD]]);
            for (size_t j = 0; j < 3; j++)
                VB_PREFETCH(g.sums + later.cell[j]);
        }
        const uint64_t own = queue[front], word = g.sums[own];
        if (g.loads[own] != 1)
            continue;
        const vb_triple triple = vb_fuse_triple(g.starts, g.length, word);
        for (size_t j = 0; j < 3; j++) {
            g.sums[triple.cell[j]] ^= word;
            queue[back] = triple.cell[j];
            back += --g.loads[triple.cell[j]] == 1;
        }
        g.sums[own] = word;
        queue[peeled++] = own;
    }
    return peeled;
}

VB_INLINE void assign(graph g, const uint64_t *order, size_t n, size_t bytes, uint8_t *cells)
{
    for (size_t i = n; i-- > 0;) {
        if (i >= VB_AHEAD)
            VB_PREFETCH(g.sums + order[i - VB_AHEAD]);
        const uint64_t own = order[i], word = g.sums[own];
        vb_fuse_assign(cells, bytes, own, vb_fuse_triple(g.starts, g.length, word), word);
    }
}

bool vb_fuse_fill(const uint64_t *shape, const uint64_t *digests, uint8_t *loads, uint64_t *scratch,
                  uint8_t *cells)
{
    const uint64_t n = shape[VB_FUSE_KEYS], length = shape[VB_FUSE_LENGTH];
    const graph g = {shape[VB_FUSE_SEGMENTS] * length, length, loads, scratch};
    uint64_t *const queue = scratch + g.starts + 2 * length;
    if (!enter(g, digests, n, shape[VB_FUSE_ATTEMPT]) || peel(g, queue) < n)
        return false;
    if (shape[VB_FUSE_BITS] == 8)
        assign(g, queue, n, 1, cells);
    else if (shape[VB_FUSE_BITS] == 16)
        assign(g, queue, n, 2, cells);
    else
        assign(g, queue, n, 4, cells);
    return true;
}
