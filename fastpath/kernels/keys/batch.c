/* A column against a table, in stages: hash a run of keys, then let the table probe them all. */
#include "api/column.h"
#include "keys/decimals.h"
#include "keys/rules.h"
#include "simd/simd.h"

enum { TEXT_AHEAD = 1024 }; /* how many bytes of a column's strings are asked for ahead of use */

static bool digest_text(const vb_seeds *seeds, vb_item item, bool swap, uint64_t *digest)
{
    uint8_t utf8[VB_MAX_ENCODED];
    if (item.word > sizeof utf8)
        return false;
    size_t size = vb_encode_text(utf8, item.bytes, item.word / 4, 4, swap);
    if (size == SIZE_MAX)
        return false;
    *digest = vb_digest_bytes(seeds, utf8, size);
    return true;
}

static uint64_t digest_time(const vb_seeds *seeds, vb_item item)
{
    uint8_t encoded[VB_MAX_NUMBER];
    const size_t size = vb_encode_time(encoded, item.tag, (int64_t)item.word, item.more);
    return vb_digest_tagged(seeds, encoded, size);
}

static bool digest_key(const vb_seeds *seeds, const vb_column *column, size_t i, uint64_t *digest)
{
    vb_scratch scratch;
    vb_item item = vb_key_item(column, i, &scratch);
    switch (item.kind) {
    case VB_ITEM_MISSING:
        *digest = vb_digest_missing(seeds);
        return true;
    case VB_ITEM_SIGNED:
        *digest = vb_digest_signed(seeds, (int64_t)item.word);
        return true;
    case VB_ITEM_UNSIGNED:
        *digest = vb_digest_wide(seeds, (vb_wide){.low = item.word});
        return true;
    case VB_ITEM_FLOAT:
        *digest = vb_digest_float(seeds, item.number);
        return true;
    case VB_ITEM_BYTES:
        *digest = vb_digest_bytes(seeds, item.bytes, item.word);
        return true;
    case VB_ITEM_UCS4:
        return digest_text(seeds, item, column->big_endian, digest);
    case VB_ITEM_UUID:
        *digest = vb_digest_uuid(seeds, vb_load64(item.bytes), vb_load64(item.bytes + 8));
        return true;
    case VB_ITEM_DECIMAL:
        *digest = vb_digest_decimal(seeds, item);
        return true;
    case VB_ITEM_ENCODED:
        *digest = vb_digest_tagged(seeds, item.bytes, item.word);
        return true;
    case VB_ITEM_TIME:
        *digest = digest_time(seeds, item);
        return true;
    default:
        return false;
    }
}

/* XXH3 of a row, which has room for 32 bytes. Short rows lie on both sides of that size, where a
 * branch would be a coin toss to the predictor. */
VB_INLINE uint64_t digest_row(const uint8_t *row, size_t size, uint64_t seed)
{
    if (size <= 16 || size > 64)
        return vb_xxh3(row, size, seed);
    const uint64_t second = vb_xxh3_round(row, size < 32 ? 32 : size, 1, seed);
    return vb_xxh3_avalanche(size * VB_PRIME64_1 + vb_xxh3_round(row, size, 0, seed) +
                             (second & (0 - (uint64_t)(size > 32))));
}

/* Digests of keys start..stop from their encodings, and where it ended. A run of keys shares the
 * buffer equally, and after a key that does not fit, the runs are shorter. */
static size_t encoded_digests(const vb_table *table, const vb_column *column, size_t start,
                              size_t stop, uint64_t *digests)
{
    _Alignas(64) uint8_t buffer[VB_MAX_ROW];
    const uint64_t seed = table->seeds.tagged;
    for (size_t run = 100; run > 0 && start < stop;) {
        const size_t room = sizeof buffer / run / 64 * 64, wanted = vb_min(run, stop - start);
        memset(digests, 0, 8 * wanted); /* each holds its key's size until it is hashed */
        const size_t n = vb_encode_keys(column, start, wanted, (vb_encodings){buffer, room, digests});
        for (size_t i = 0; i < n; i++)
            digests[i] = table->hashing == VB_SECRET
                             ? vb_siphash(table->secret, buffer + i * room, digests[i])
                             : digest_row(buffer + i * room, digests[i], seed);
        start += n, digests += n;
        run = n < wanted ? run / 10 : run;
    }
    return start;
}

static bool is_plain(const vb_column *column)
{
    return !column->validity && !column->dictionary && !column->big_endian &&
           column->rule.type == VB_KEY_ANY && column->layout != VB_ENCODED;
}

static bool is_plain_int64(const vb_column *column)
{
    return is_plain(column) && column->layout == VB_SIGNED && column->width == 8 &&
           column->stride == 8 && column->places == 0;
}

static const uint8_t *element(const vb_column *column, size_t index)
{
    return column->data + (ptrdiff_t)(column->offset + index) * column->stride;
}

/* The commonest string columns get a loop of their own, for each constant `width` and `hashing`. */
VB_INLINE size_t digest_spans(const vb_table *table, const vb_column *column, size_t first,
                              size_t n, size_t width, vb_hashing hashing, uint64_t *digests)
{
    const vb_table local = *table; /* the stores to `digests` could alias the original */
    const uint8_t *at = element(column, first), *heap = column->heap;
    const ptrdiff_t stride = column->stride;
    const int64_t heap_size = column->heap_size;
    for (size_t i = 0; i < n; i++, at += stride) {
        int64_t start = width == 4 ? (int32_t)vb_load32(at) : (int64_t)vb_load64(at);
        int64_t end = width == 4 ? (int32_t)vb_load32(at + 4) : (int64_t)vb_load64(at + 8);
        if (start < 0 || end < start || end > heap_size)
            return i;
        VB_PREFETCH((void *)((uintptr_t)(heap + end) + TEXT_AHEAD));
        const size_t size = (size_t)(end - start);
        digests[i] = hashing == VB_SECRET ? vb_secret_digest_bytes(local.secret, heap + start, size)
                                          : vb_digest_bytes(&local.seeds, heap + start, size);
    }
    return n;
}

/* Each of these three writes the digests of keys start..stop, and returns where it ended. */
static size_t secret_digests(const vb_table *table, const vb_column *column, size_t start,
                             size_t stop, uint64_t *digests)
{
    vb_scratch scratch;
    size_t n = stop - start, done = 0;
    if (is_plain(column) && column->heap)
        done = column->width == 4 ? digest_spans(table, column, start, n, 4, VB_SECRET, digests)
                                  : digest_spans(table, column, start, n, 8, VB_SECRET, digests);
    for (vb_item item; done < n; done++) { /* a string of any length is hashed where it lies */
        if ((item = vb_key_item(column, start + done, &scratch)).kind != VB_ITEM_BYTES)
            break;
        digests[done] = vb_secret_digest_bytes(table->secret, item.bytes, item.word);
    }
    return encoded_digests(table, column, start + done, stop, digests + done);
}

static size_t seeded_digests(const vb_table *table, const vb_column *column, size_t start,
                             size_t stop, uint64_t *digests)
{
    const vb_seeds *seeds = &table->seeds;
    size_t n = stop - start, done = 0;
    if (column->layout == VB_ROWS)
        return encoded_digests(table, column, start, stop, digests);
    if (is_plain_int64(column)) {
        vb_simd()->mix_all(element(column, start), n, seeds->integer, digests);
        return stop;
    }
    if (is_plain(column) && column->heap)
        done = column->width == 4 ? digest_spans(table, column, start, n, 4, VB_SEEDED, digests)
                                  : digest_spans(table, column, start, n, 8, VB_SEEDED, digests);
    if (is_plain(column) && column->layout == VB_UUIDS)
        for (const uint8_t *at = element(column, start); done < n; at += column->stride)
            digests[done++] = vb_digest_uuid(seeds, vb_load64(at), vb_load64(at + 8));
    while (done < n && digest_key(seeds, column, start + done, &digests[done]))
        done++;
    return start + done;
}

/* For an exact set. It stops at a key that is no signed 64-bit integer. */
static size_t copy_integers(const vb_column *column, size_t start, size_t stop, uint64_t *words)
{
    vb_scratch scratch;
    if (is_plain_int64(column)) {
        memcpy(words, element(column, start), 8 * (stop - start));
        return stop;
    }
    for (size_t i = start; i < stop; i++) {
        vb_item item = vb_key_item(column, i, &scratch);
        int64_t value = (int64_t)item.word;
        if (!(item.kind == VB_ITEM_SIGNED || (item.kind == VB_ITEM_UNSIGNED && value >= 0) ||
              (item.kind == VB_ITEM_FLOAT && vb_float_is_signed(item.number, &value))))
            return i;
        words[i - start] = (uint64_t)value;
    }
    return stop;
}

size_t vb_apply_column(vb_table *table, vb_op op, const vb_column *column, size_t start,
                       size_t stop, uint8_t *answers)
{
    _Alignas(64) uint64_t digests[VB_STAGE];
    vb_scratch scratch;
    const bool exact = table->hashing == VB_EXACT;
    stop = vb_min(stop, column->length);
    while (start < stop) {
        size_t end = vb_min(start + VB_STAGE, stop);
        size_t hashed = exact                         ? copy_integers(column, start, end, digests)
                        : table->hashing == VB_SECRET ? secret_digests(table, column, start, end, digests)
                                                      : seeded_digests(table, column, start, end, digests);
        start += vb_apply(table, op, digests, hashed - start, vb_answer_at(op, answers, start));
        if (start == end)
            continue;
        if (!exact || op != VB_CONTAINS ||
            vb_key_item(column, start, &scratch).kind == VB_ITEM_INVALID)
            break;
        answers[start++] = false; /* what a set cannot hold is not in it */
    }
    return start;
}
