/* The Bloom filters' own operations, each write under the spin lock (spec/shared.md#writing).
 *
 * One atomic instruction for a key or a whole stage costs less than one for each bit. */
#define _POSIX_C_SOURCE 200809L
#include "api/shared.h"

#include <stdatomic.h>

#include "api/blocked.h"
#include "api/bloom.h"
#include "base.h"
#include "system.h"

typedef struct {
    _Atomic uint64_t owner, wanted;
} spin_lock;

/* Long enough for another's stage. After that the caller asks the kernel whether the owner lives. */
enum { SPINS = 20000, NAPS = 20, NAP_MICROSECONDS = 50 };

VB_INLINE spin_lock *lock_of(const vb_table *table)
{
    return (spin_lock *)(uintptr_t)table->salts[0];
}

VB_INLINE void leave(spin_lock *words)
{
    atomic_store_explicit(&words->owner, 0, memory_order_release);
}

VB_INLINE bool try_enter(spin_lock *words, uint64_t slot)
{
    uint64_t nobody = 0;
    if (!atomic_compare_exchange_strong(&words->owner, &nobody, slot))
        return false;
    if (VB_LIKELY(atomic_load(&words->wanted) == 0))
        return true;
    leave(words);
    return false;
}

__attribute__((noinline)) static bool wait_to_enter(spin_lock *words, uint64_t slot)
{
    for (int tries = 0; tries < SPINS + NAPS; tries++) {
        if (tries >= SPINS)
            vb_sleep(NAP_MICROSECONDS);
        if (atomic_load(&words->owner) == 0 && atomic_load(&words->wanted) == 0 &&
            try_enter(words, slot))
            return true;
    }
    return false;
}

/* Without a slot the trailer may be gone from the file, and must not be touched. */
VB_INLINE bool enter(const vb_table *table)
{
    const uint64_t slot = *(const uint64_t *)(uintptr_t)table->salts[1];
    return slot != 0 && (try_enter(lock_of(table), slot) || wait_to_enter(lock_of(table), slot));
}

VB_INLINE bool add(const vb_ops *plain, vb_table *table, uint64_t digest)
{
    if (!enter(table))
        return false;
    plain->add(table, digest);
    leave(lock_of(table));
    return true;
}

VB_INLINE bool add_absent(const vb_ops *plain, vb_table *table, uint64_t digest, bool *added)
{
    *added = false;
    if (plain->contains(table, digest)) /* needs no lock, and warms the cache */
        return true;
    if (!enter(table))
        return false;
    *added = !plain->contains(table, digest) && plain->add(table, digest);
    leave(lock_of(table));
    return true;
}

static size_t apply(const vb_ops *plain, const vb_table *table, vb_op op, const uint64_t *digests,
                    size_t n, uint8_t *answers)
{
    vb_table unshared = *table;
    unshared.ops = plain;
    if (!enter(table))
        return 0;
    n = vb_apply(&unshared, op, digests, n, answers);
    leave(lock_of(table));
    return n;
}

#define SHARED_OPS(kind)                                                                           \
    static bool kind##_contains(const vb_table *table, uint64_t digest)                            \
    {                                                                                              \
        return vb_##kind##_ops->contains(table, digest);                                           \
    }                                                                                              \
    static void kind##_contains_many(const vb_table *table, const uint64_t *digests, size_t n,     \
                                     uint8_t *found)                                               \
    {                                                                                              \
        vb_##kind##_ops->contains_many(table, digests, n, found);                                  \
    }                                                                                              \
    static bool kind##_add(vb_table *table, uint64_t digest)                                       \
    {                                                                                              \
        return add(vb_##kind##_ops, table, digest);                                                \
    }                                                                                              \
    static bool kind##_add_absent(vb_table *table, uint64_t digest, bool *added)                   \
    {                                                                                              \
        return add_absent(vb_##kind##_ops, table, digest, added);                                  \
    }                                                                                              \
    static size_t kind##_add_many(vb_table *table, const uint64_t *digests, size_t n)              \
    {                                                                                              \
        return apply(vb_##kind##_ops, table, VB_ADD, digests, n, NULL);                            \
    }                                                                                              \
    static size_t kind##_add_absent_many(vb_table *table, const uint64_t *digests, size_t n,       \
                                         uint8_t *added)                                           \
    {                                                                                              \
        return apply(vb_##kind##_ops, table, VB_ADD_IF_ABSENT, digests, n, added);                 \
    }                                                                                              \
    const vb_ops *const vb_shared_##kind##_ops = &(const vb_ops){                                  \
        .contains = kind##_contains, .contains_many = kind##_contains_many, .add = kind##_add,     \
        .add_many = kind##_add_many, .add_absent = kind##_add_absent,                              \
        .add_absent_many = kind##_add_absent_many};

SHARED_OPS(bloom)
SHARED_OPS(blocked)
