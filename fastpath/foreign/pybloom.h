/* pybloom-live's positions (spec/compat.md), on the Bloom filter's bits. */
#pragma once
#include "foreign/modulus.h"
#include "foreign/sha.h"

enum { VB_XXH128, VB_SHA1, VB_SHA256, VB_SHA384, VB_SHA512, VB_PYBLOOM_HASHES };

#define VB_PYBLOOM_DIGEST 64 /* the longest digest, and so the longest salt */

typedef struct {
    uint8_t bytes[VB_PYBLOOM_DIGEST];
    vb_sha512_start start; /* only for SHA-384 and SHA-512 */
} vb_pybloom_salt;

/* `cells` has whole words for slices * width.divisor bits. `chunk` is 2, 4 or 8. There is a salt
 * for each digest that it takes to have a chunk for every slice. */
typedef struct {
    uint8_t *cells;
    uint64_t slices;
    vb_modulus width;
    size_t hash, chunk;
    const vb_pybloom_salt *salts;
} vb_pybloom;

/* A key's text, with VB_PYBLOOM_DIGEST bytes of room before it and VB_SHA_ROOM after. It keeps the
 * first digest of each hash, since the stages of a scalable filter share them. */
typedef struct {
    uint8_t *text;
    size_t size;
    unsigned known; /* a bit for each hash; 0 at first */
    uint8_t digests[VB_PYBLOOM_HASHES][VB_PYBLOOM_DIGEST];
} vb_pybloom_key;

/* How many salts a filter needs. */
size_t vb_pybloom_salts(const vb_pybloom *filter);
/* Make a salt from its `vb_pybloom_digest_size` bytes. */
void vb_pybloom_prepare(vb_pybloom_salt *salt, size_t hash, const uint8_t *bytes);
size_t vb_pybloom_digest_size(size_t hash);

bool vb_pybloom_contains(const vb_pybloom *filter, vb_pybloom_key *key);
/* Returns whether the key was present. */
bool vb_pybloom_add(const vb_pybloom *filter, vb_pybloom_key *key);
/* Hash VB_SHA_LANES keys ahead of their use, where that is faster than one by one. */
void vb_pybloom_hash_ahead(const vb_pybloom *filter, vb_pybloom_key *keys);
