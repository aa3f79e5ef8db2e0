/* Calls the kernels on behalf of tools/cross_arm.py, which shares the file argv[1] with it.
 *
 * A request is a line: a name and up to WORDS numbers, in which a pointer is an offset into that file.
 * The reply is one number. */
#define _POSIX_C_SOURCE 200809L
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "api/blocked.h"
#include "api/bloom.h"
#include "api/column.h"
#include "api/counting.h"
#include "api/cuckoo_filter.h"
#include "api/cuckoo_set.h"
#include "api/fuse.h"
#include "api/ribbon.h"
#include "api/rice.h"
#include "api/rotating.h"
#include "api/scalable.h"
#include "keys/keys.h"

enum { WORDS = 10 };
static uint8_t *shared;

static void *at(uint64_t offset)
{
    return shared + offset;
}

/* The words are: kind, cells, shape, its length, two salts, the operation, digests, n, answers. */
static uint64_t apply(const uint64_t *words, bool batch)
{
    const vb_ops *kinds[] = {vb_bloom_ops,      vb_blocked_ops,  vb_counting_ops, vb_cuckoo_filter_ops,
                             vb_cuckoo_set_ops, vb_scalable_ops, vb_fuse_ops,     vb_rotating_ops,
                             vb_ribbon_ops};
    const uint64_t *shape = at(words[2]), *digests = at(words[7]), op = words[6], n = words[8];
    uint8_t *answers = at(words[9]);
    vb_table table = {.ops = kinds[words[0] - 1], .cells = at(words[1]), .size = shape[0],
                      .width = shape[1], .shape = shape, .shape_length = words[3],
                      .salts = {words[4], words[5]}};
    if (batch)
        return vb_apply(&table, (vb_op)op, digests, n, answers);
    for (size_t i = 0; i < n; i++) {
        if (op == VB_CONTAINS)
            answers[i] = vb_contains(&table, digests[i]);
        else if (!(op == VB_ADD ? vb_add : vb_remove)(&table, digests[i]))
            return i;
    }
    return n;
}

/* The words are: seeds, data, and its size. */
static uint64_t digest_column(vb_layout layout, const uint64_t *words)
{
    const vb_column column = {.layout = layout, .length = 1, .data = at(words[1]),
                              .width = words[2], .stride = (ptrdiff_t)words[2]};
    uint64_t digest = 0;
    vb_table table = {.seeds = *(const vb_seeds *)at(words[0])};
    vb_apply_column(&table, VB_DIGEST, &column, 0, 1, (uint8_t *)&digest);
    return digest;
}

static bool fuse_fill(const uint64_t *w)
{
    vb_fuse_job job = {0};
    while (!vb_fuse_fill(&job, at(w[0]), at(w[1]), at(w[2]), at(w[3]), at(w[4])))
        continue;
    return !job.failed;
}

static uint64_t answer(const char *name, const uint64_t *w)
{
#define ON(request, result) if (strcmp(name, request) == 0) return result
    ON("single", apply(w, false));
    ON("batch", apply(w, true));
    ON("single-bytes", vb_digest_bytes(at(w[0]), at(w[1]), w[2]));
    ON("single-signed", vb_digest_signed(at(w[0]), *(int64_t *)at(w[1])));
    ON("single-float", vb_digest_float(at(w[0]), *(double *)at(w[1])));
    ON("single-missing", vb_digest_missing(at(w[0])));
    ON("batch-bytes", digest_column(VB_FIXED, w));
    ON("batch-signed", digest_column(VB_SIGNED, w));
    ON("batch-float", digest_column(VB_FLOATS, w));
    ON("batch-missing", digest_column(VB_NULLS, w));
    ON("batch-text", digest_column(VB_UCS4, w));
    ON("tagged", vb_digest_tagged(at(w[0]), at(w[1]), w[2]));
    ON("fuse-fill", fuse_fill(w));
    ON("ribbon-sort", vb_ribbon_sort(at(w[0]), w[1], 64, at(w[2])));
    ON("ribbon-fill", vb_ribbon_fill(at(w[0]), at(w[1]), 0, at(w[2]), w[3], at(w[4])));
    ON("encode", vb_rice_encode(at(w[0]), w[1], (unsigned)w[2], at(w[3]), w[4]));
    ON("decode", vb_rice_decode(at(w[0]), w[1], (unsigned)w[2], at(w[3]), w[4]));
    abort();
}

int main(int argc, char **argv)
{
    const int file = argc == 2 ? open(argv[1], O_RDWR) : -1;
    shared = mmap(NULL, (size_t)lseek(file, 0, SEEK_END), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (shared == MAP_FAILED) {
        perror("cannot map the shared file");
        return 1;
    }
    for (char line[512]; fgets(line, sizeof line, stdin); fflush(stdout)) {
        const char *name = strtok(line, " ");
        uint64_t words[WORDS] = {0};
        const char *word;
        for (size_t i = 0; i < WORDS && (word = strtok(NULL, " ")); i++)
            words[i] = strtoull(word, NULL, 10);
        printf("%llu\n", (unsigned long long)answer(name, words));
    }
    return 0;
}
