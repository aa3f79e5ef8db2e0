/* Batches that must take their keys in order, each with its memory asked for ahead of time. */
#pragma once
#include "api/table.h"
#include "base.h"

typedef void vb_prefetch_key(const vb_table *table, uint64_t digest);
typedef bool vb_change_key(vb_table *table, uint64_t digest);

/* Inlined with constant callbacks. Returns how many keys were done before a refusal. */
VB_INLINE size_t vb_in_order(vb_table *table, vb_prefetch_key *prefetch, size_t ahead,
                             vb_change_key *change, const uint64_t *digests, size_t n)
{
    for (size_t i = 0; i < vb_min(ahead, n); i++)
        prefetch(table, digests[i]);
    for (size_t i = 0; i < n; i++) {
        if (i + ahead < n)
            prefetch(table, digests[i + ahead]);
        if (!change(table, digests[i]))
            return i;
    }
    return n;
}
