/* SHA-1 and SHA-2 for short messages. Calling hashlib takes longer than such a hash itself. */
#pragma once
#include "base.h"

#define VB_SHA_MAX_DIGEST 64
#define VB_SHA_PADDING 144 /* the bytes after a message that its padding may overwrite */

/* Hash `message` with the SHA whose digest has `digest_size` bytes: 20, 32, 48 or 64.
 *
 * Returns false for a smaller size, and for SHA-256 on a processor without x86's SHA instructions,
 * where portable C would gain little over hashlib. */
bool vb_sha(size_t digest_size, uint8_t *message, size_t size, uint8_t digest[VB_SHA_MAX_DIGEST]);
