/* Building a binary fuse filter: drop repeats, peel, and assign. */
#include "api/fuse.h"
#include "filters/fuse.h"

enum {
    STEP = 1 << 17, /* keys or cells in one call */
    AHEAD = VB_AHEAD / 2,
    MAX_PROBES = 256 /* in a half-full table, under one random key in 10^20 needs so many */
};

/* Move on to `stop`, and into the next phase if that is the end of this one. */
static void advance(vb_fuse_job *job, size_t stop, size_t end)
{
    job->phase += stop == end;
    job->at = stop == end ? 0 : stop;
}

/* One pass through a hash table both drops repeats and sorts by first cell, which keeps the three
 * cells of each next key in the cache. A slot that holds 0 is empty. */
static void scatter(vb_fuse_job *job, const uint64_t *digests, size_t n, uint64_t draw,
                    uint64_t *slots)
{
    const size_t num_slots = 2 * n, stop = vb_min(job->at + STEP, n);
    for (size_t i = job->at; i < stop; i++) {
        if (i + VB_AHEAD < n)
            VB_PREFETCH(slots + vb_position(digests[i + VB_AHEAD], draw, num_slots));
        const uint64_t digest = digests[i];
        size_t slot = vb_position(digest, draw, num_slots);
        for (size_t probes = 0; slots[slot] != 0 && slots[slot] != digest; probes++) {
            if (probes == MAX_PROBES) {
                job->failed = true;
                return;
            }
            slot = slot + 1 == num_slots ? 0 : slot + 1;
        }
        slots[slot] = digest;
        if (digest == 0)
            job->has_zero = true;
    }
    advance(job, stop, n);
}

static void gather(vb_fuse_job *job, uint64_t *digests, size_t n, uint64_t *slots)
{
    const size_t stop = vb_min(job->at + STEP, 2 * n);
    size_t count = job->count;
    for (size_t slot = job->at; slot < stop && count < n; slot++) {
        digests[count] = slots[slot];
        count += slots[slot] != 0;
        slots[slot] = 0;
    }
    if (stop == 2 * n && job->has_zero)
        digests[count++] = 0;
    job->count = count;
    advance(job, stop, 2 * n);
}

bool vb_fuse_distinct(vb_fuse_job *job, uint64_t *digests, size_t n, uint64_t draw,
                      uint64_t *scratch)
{
    if (job->phase == 0)
        scatter(job, digests, n, draw, scratch);
    else
        gather(job, digests, n, scratch);
    return job->failed || job->phase == 2;
}

/* Each cell has the number of keys in it that are not yet peeled, and the XOR of their words. */
typedef struct {
    uint64_t starts, length;
    uint8_t *restrict loads;
    uint64_t *restrict sums;
} graph;

/* It fails if a load passes 255. */
static void enter(vb_fuse_job *job, graph g, const uint64_t *digests, size_t n, uint64_t attempt)
{
    const size_t stop = vb_min(job->at + STEP, n);
    bool wrapped = false;
    for (size_t i = job->at; i < stop; i++) {
        const uint64_t word = vb_draw(digests[i], attempt);
        const vb_triple triple = vb_fuse_triple(g.starts, g.length, word);
        for (size_t j = 0; j < 3; j++) {
            g.sums[triple.cell[j]] ^= word;
            wrapped |= ++g.loads[triple.cell[j]] == 0;
        }
    }
    job->failed = wrapped;
    advance(job, stop, n);
}

/* A cell joins the queue once at most; the writes that spare a branch need one more word. */
static void enqueue(vb_fuse_job *job, graph g, uint64_t *queue)
{
    const size_t num_cells = g.starts + 2 * g.length, stop = vb_min(job->at + STEP, num_cells);
    size_t back = job->back;
    for (uint64_t cell = job->at; cell < stop; cell++) {
        queue[back] = cell;
        back += g.loads[cell] == 1;
    }
    job->back = back;
    advance(job, stop, num_cells);
}

/* The own cells of the peeled keys gather at the front of `queue`, in order, and each has its key's
 * word as its sum. It fails if fewer than n keys are peeled. */
static void peel(vb_fuse_job *job, graph g, uint64_t *queue, size_t n)
{
    size_t front = job->at, back = job->back, peeled = job->count;
    for (const size_t stop = front + STEP; front < vb_min(stop, back); front++) {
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
    job->back = back;
    job->count = peeled;
    job->failed = front == back && peeled < n;
    advance(job, front, back);
}

VB_INLINE void assign(vb_fuse_job *job, graph g, const uint64_t *order, size_t n, size_t bytes,
                      uint8_t *cells)
{
    const size_t stop = vb_min(job->at + STEP, n);
    for (size_t i = n - job->at; i-- > n - stop;) {
        if (i >= VB_AHEAD)
            VB_PREFETCH(g.sums + order[i - VB_AHEAD]);
        const uint64_t own = order[i], word = g.sums[own];
        vb_fuse_assign(cells, bytes, own, vb_fuse_triple(g.starts, g.length, word), word);
    }
    advance(job, stop, n);
}

bool vb_fuse_fill(vb_fuse_job *job, const uint64_t *shape, const uint64_t *digests, uint8_t *loads,
                  uint64_t *scratch, uint8_t *cells)
{
    enum { ENTER, ENQUEUE, PEEL, ASSIGN, DONE };
    const uint64_t n = shape[VB_FUSE_KEYS], length = shape[VB_FUSE_LENGTH];
    const graph g = {shape[VB_FUSE_SEGMENTS] * length, length, loads, scratch};
    uint64_t *const queue = scratch + g.starts + 2 * length;
    if (job->phase == ENTER)
        enter(job, g, digests, n, shape[VB_FUSE_ATTEMPT]);
    else if (job->phase == ENQUEUE)
        enqueue(job, g, queue);
    else if (job->phase == PEEL)
        peel(job, g, queue, n);
    else if (shape[VB_FUSE_BITS] == 8)
        assign(job, g, queue, n, 1, cells);
    else if (shape[VB_FUSE_BITS] == 16)
        assign(job, g, queue, n, 2, cells);
    else
        assign(job, g, queue, n, 4, cells);
    return job->failed || job->phase == DONE;
}
