#include "foreign/pybloom.h"

#include "filters/bloom.h"
#include "foreign/xxh128.h"

size_t vb_pybloom_digest_size(size_t hash)
{
    static const uint8_t sizes[VB_PYBLOOM_HASHES] = {16, 20, 32, 48, 64};
    return sizes[hash];
}

size_t vb_pybloom_salts(const vb_pybloom *filter)
{
    return (filter->slices - 1) / (vb_pybloom_digest_size(filter->hash) / filter->chunk) + 1;
}

void vb_pybloom_prepare(vb_pybloom_salt *salt, size_t hash, const uint8_t *bytes)
{
    const size_t size = vb_pybloom_digest_size(hash);
    memset(salt, 0, sizeof *salt);
    memcpy(salt->bytes + sizeof salt->bytes - size, bytes, size);
    if (hash >= VB_SHA384)
        salt->start = vb_sha512_begin(hash == VB_SHA384, bytes);
}

/* Put the salt in front of the text, and return where the two begin. */
VB_INLINE uint8_t *salted(const vb_pybloom_key *key, size_t hash, const vb_pybloom_salt *salt)
{
    memcpy(key->text - sizeof salt->bytes, salt->bytes, sizeof salt->bytes);
    return key->text - vb_pybloom_digest_size(hash);
}

static void hash_key(const vb_pybloom_key *key, size_t hash, const vb_pybloom_salt *salt,
                     uint8_t *digest)
{
    uint8_t *message = salted(key, hash, salt);
    const size_t size = vb_pybloom_digest_size(hash) + key->size;
    if (hash >= VB_SHA384)
        vb_sha512(&salt->start, message, size, digest);
    else if (hash == VB_SHA256)
        vb_sha256(message, size, digest);
    else if (hash == VB_SHA1)
        vb_sha1(message, size, digest);
    else
        vb_xxh128(message, size, digest);
}

void vb_pybloom_hash_ahead(const vb_pybloom *filter, vb_pybloom_key *keys)
{
    const size_t hash = filter->hash;
    if (hash < VB_SHA384 || keys->known >> hash & 1)
        return;
    uint8_t *messages[VB_SHA_LANES], *digests[VB_SHA_LANES];
    size_t sizes[VB_SHA_LANES];
    for (size_t i = 0; i < VB_SHA_LANES; i++) {
        messages[i] = salted(&keys[i], hash, filter->salts);
        sizes[i] = vb_pybloom_digest_size(hash) + keys[i].size;
        digests[i] = keys[i].digests[hash];
        keys[i].known |= 1u << hash;
    }
    vb_sha512_lanes(&filter->salts->start, messages, sizes, digests);
}

/* Whether every position held 1. A lookup decides after every fourth: each would be a coin toss. */
VB_INLINE bool visit(const vb_pybloom *shared, vb_pybloom_key *key, size_t chunk, bool add)
{
    const vb_pybloom filter = *shared; /* which a write to the cells cannot alias */
    uint8_t later[VB_PYBLOOM_DIGEST], *digest = key->digests[filter.hash];
    if (!(key->known >> filter.hash & 1))
        hash_key(key, filter.hash, filter.salts, digest);
    key->known |= 1u << filter.hash;

    const size_t per_digest = vb_pybloom_digest_size(filter.hash) / chunk;
    uint64_t left = filter.slices, offset = 0;
    bool found = true;
    for (const vb_pybloom_salt *salt = filter.salts;; digest = later) {
        const size_t n = vb_min(left, per_digest);
        for (size_t i = 0; i < n; i++, offset += filter.width.divisor) {
            uint64_t number = 0;
            memcpy(&number, digest + i * chunk, chunk);
            const uint64_t index = offset + vb_remainder(number, filter.width);
            found &= vb_get_bit(filter.cells, index);
            if (add)
                vb_set_bit(filter.cells, index);
            else if (i % 4 == 3 && !found)
                return false;
        }
        if ((left -= n) == 0)
            return found;
        hash_key(key, filter.hash, ++salt, later);
    }
}

VB_INLINE bool visit_any(const vb_pybloom *filter, vb_pybloom_key *key, bool add)
{
    return filter->chunk == 4   ? visit(filter, key, 4, add)
           : filter->chunk == 2 ? visit(filter, key, 2, add)
                                : visit(filter, key, 8, add);
}

bool vb_pybloom_contains(const vb_pybloom *filter, vb_pybloom_key *key)
{
    return visit_any(filter, key, false);
}

bool vb_pybloom_add(const vb_pybloom *filter, vb_pybloom_key *key)
{
    return visit_any(filter, key, true);
}
