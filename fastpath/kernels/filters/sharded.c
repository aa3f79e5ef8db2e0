/* Routing digests to shards (spec/sharded.md). */
#include "api/sharded.h"

#include "hash/hashing.h"

#define ROUTE 255 /* the first draw that no position uses */

void vb_group_by_shard(const uint64_t *digests, size_t n, uint64_t num_shards, uint64_t *rows,
                       uint64_t *starts)
{
    /* A counting sort. Word s + 1 is shard s's cursor, and so ends as the start of the next. */
    for (size_t i = 0; i < n; i++)
        starts[vb_position(digests[i], ROUTE, num_shards) + 2]++;
    for (uint64_t shard = 1; shard < num_shards; shard++)
        starts[shard + 1] += starts[shard];
    for (size_t i = 0; i < n; i++)
        rows[starts[vb_position(digests[i], ROUTE, num_shards) + 1]++] = i;
}

void vb_apply_digests(vb_table *table, const uint64_t *digests, size_t n, uint8_t *answers)
{
    for (size_t start = 0; start < n; start += VB_STAGE)
        vb_apply(table, answers ? VB_CONTAINS : VB_ADD, digests + start,
                 vb_min(VB_STAGE, n - start), answers ? answers + start : NULL);
}
