/* Operations on a table of any kind. */
#include "api/table.h"

#include <string.h>

bool vb_contains(const vb_table *table, uint64_t digest)
{
    return table->ops->contains(table, digest);
}

bool vb_add(vb_table *table, uint64_t digest)
{
    return table->ops->add && table->ops->add(table, digest);
}

bool vb_add_absent(vb_table *table, uint64_t digest, bool *added)
{
    if (table->ops->add_absent)
        return table->ops->add_absent(table, digest, added);
    *added = !vb_contains(table, digest);
    return !*added || vb_add(table, digest);
}

bool vb_remove(vb_table *table, uint64_t digest)
{
    return table->ops->remove && table->ops->remove(table, digest);
}

static size_t add_absent(vb_table *table, const uint64_t *digests, size_t n, uint8_t *added)
{
    /* The batch lookup warms the cache, and what it finds stays present while keys are added. */
    table->ops->contains_many(table, digests, n, added);
    for (size_t i = 0; i < n; i++) {
        added[i] = !added[i] && !vb_contains(table, digests[i]);
        if (added[i] && !vb_add(table, digests[i]))
            return i;
    }
    return n;
}

enum { FEW = 16 }; /* keys, for which the stages of a batch kernel cost more than they save */

static size_t one_by_one(vb_table *table, vb_op op, const uint64_t *digests, size_t n,
                         uint8_t *answers)
{
    for (size_t i = 0; i < n; i++) {
        bool answer = false;
        if (op == VB_CONTAINS)
            answer = vb_contains(table, digests[i]);
        else if (!(op == VB_ADD      ? vb_add(table, digests[i])
                   : op == VB_REMOVE ? vb_remove(table, digests[i])
                                     : vb_add_absent(table, digests[i], &answer)))
            return i;
        if (op == VB_CONTAINS || op == VB_ADD_IF_ABSENT)
            answers[i] = answer;
    }
    return n;
}

size_t vb_apply(vb_table *table, vb_op op, const uint64_t *digests, size_t n, uint8_t *answers)
{
    const vb_ops *ops = table->ops;
    if (n <= FEW && op != VB_DIGEST)
        return one_by_one(table, op, digests, n, answers);
    switch (op) {
    case VB_CONTAINS:
        ops->contains_many(table, digests, n, answers);
        return n;
    case VB_ADD:
        return ops->add_many ? ops->add_many(table, digests, n) : 0;
    case VB_ADD_IF_ABSENT:
        return (ops->add_absent_many ? ops->add_absent_many : add_absent)(table, digests, n, answers);
    case VB_REMOVE:
        return ops->remove_many ? ops->remove_many(table, digests, n) : 0;
    case VB_DIGEST:
        memcpy(answers, digests, 8 * n);
        return n;
    }
    return 0;
}
