/* A structure as C sees it. The headers in api/ are also what cffi reads. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define VB_STAGE 1024 /* the most digests that a batch kernel takes at once */

typedef struct vb_seeds {
    uint64_t string, integer, tagged;
} vb_seeds;

typedef enum vb_hashing {
    VB_SEEDED, /* digests come from the table's `seeds` */
    VB_SECRET, /* they are SipHash under its `secret` */
    VB_EXACT   /* keys are 64-bit integers, and each is its own digest */
} vb_hashing;

typedef struct vb_table vb_table;

/* What a kind of structure can do; NULL where it cannot. `add` and `remove` return false, with
 * nothing changed, to refuse. Their batch forms stop there and return how many they did. */
typedef struct vb_ops {
    bool (*contains)(const vb_table *table, uint64_t digest);
    bool (*add)(vb_table *table, uint64_t digest);
    bool (*remove)(vb_table *table, uint64_t digest);
    void (*contains_many)(const vb_table *table, const uint64_t *digests, size_t n, uint8_t *found);
    size_t (*add_many)(vb_table *table, const uint64_t *digests, size_t n);
    size_t (*remove_many)(vb_table *table, const uint64_t *digests, size_t n);
    /* Optional: VB_ADD_IF_ABSENT, for a kind where that is not a lookup and then an add. */
    bool (*add_absent)(vb_table *table, uint64_t digest, bool *added);
    size_t (*add_absent_many)(vb_table *table, const uint64_t *digests, size_t n, uint8_t *added);
} vb_ops;

/* The caller owns the memory, and has checked that `cells` is as long as `shape` needs. */
struct vb_table {
    const vb_ops *ops;
    uint8_t *cells;
    uint64_t size;         /* shape[0]: bits, counters, buckets or slots */
    uint64_t width;        /* shape[1]: hashes or fingerprint bits */
    const uint64_t *shape; /* all of it, as in the file */
    size_t shape_length;
    vb_seeds seeds;
    uint64_t salts[2]; /* further working seeds, for kinds that have them */
    uint64_t changes;  /* rises whenever the keys of a set may have moved */
    uint64_t hashing; /* a `vb_hashing`, as a word: the proofs read only structs of one width */
    uint64_t secret[2];
};

typedef enum vb_op { VB_CONTAINS, VB_ADD, VB_ADD_IF_ABSENT, VB_REMOVE, VB_DIGEST } vb_op;

/* Apply `op` to n <= VB_STAGE digests in order, up to the first refusal. Returns how many were
 * done. VB_CONTAINS and VB_ADD_IF_ABSENT write one byte of answer for each. VB_DIGEST writes the
 * 8 bytes of each digest, and leaves the table alone. */
size_t vb_apply(vb_table *table, vb_op op, const uint64_t *digests, size_t n, uint8_t *answers);

bool vb_contains(const vb_table *table, uint64_t digest);
bool vb_add(vb_table *table, uint64_t digest);
bool vb_add_absent(vb_table *table, uint64_t digest, bool *added);
bool vb_remove(vb_table *table, uint64_t digest);
