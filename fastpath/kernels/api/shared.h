#pragma once
#include "table.h"

/* Tables whose cells are a shared file's. salts[0] is the address of the trailer's words `owner` and
 * `wanted`, and salts[1] that of this user's slot. A writer that cannot get the spin lock refuses. */
extern const vb_ops *const vb_shared_bloom_ops;
extern const vb_ops *const vb_shared_blocked_ops;
