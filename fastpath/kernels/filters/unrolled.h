/* Single-key kernels compiled once for each small k, so that the positions stay in registers. */
#pragma once

#define VB_CASE_K(value, statement) \
    case value: {                   \
        const uint64_t k = value;   \
        statement;                  \
    } break;

/* Run `statement` with `k` set to `hashes`. */
#define VB_WITH_K(hashes, statement) \
    switch (hashes) {                \
        VB_CASE_K(3, statement)      \
        VB_CASE_K(4, statement)      \
        VB_CASE_K(5, statement)      \
        VB_CASE_K(6, statement)      \
        VB_CASE_K(7, statement)      \
        VB_CASE_K(8, statement)      \
        VB_CASE_K(9, statement)      \
        VB_CASE_K(10, statement)     \
    default: {                       \
        const uint64_t k = hashes;   \
        statement;                   \
    }                                \
    }
