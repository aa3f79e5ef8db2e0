/* Finding the records and keys in a block of text. Each function takes only what is usual, and
 * leaves the rest, with every error, to the reader in Python, which defines the formats.
 * A span is a start and an end, as in a VB_SPANS column. */
#pragma once
#include "column.h"

#define VB_MAX_COLUMNS 32

/* CR, LF and CRLF count as one each. */
size_t vb_count_line_ends(const uint8_t *block, size_t size);

/* Write the spans of the lines that are not empty, and return their number. Each line ends at the
 * byte `end`, or with -1 at a CR or an LF. */
size_t vb_find_lines(const uint8_t *block, size_t size, int end, uint64_t *spans, size_t max_lines);

/* Copy the wanted spans to `out`, each followed by `end`, while they fit. Returns the size. */
size_t vb_join_spans(const vb_column *spans, const uint8_t *wanted, uint8_t end, uint8_t *out,
                     size_t room);

typedef struct vb_records {
    const uint8_t *block; /* whole lines */
    uint8_t *heap;        /* a copy of it, in which cells are unescaped where they lie */
    size_t size;
    size_t num_columns; /* VB_MAX_COLUMNS at most */
    size_t count, capacity;
    uint64_t *spans; /* `capacity` spans of records in `block`, then as many in `heap` a column */
    size_t narrow, wide; /* rows of a table that had fewer or more cells than its width */
} vb_records;

typedef struct vb_path {
    const uint8_t *name; /* a field's name, or the names on the way to one, with dots between */
    size_t size;
    bool plain; /* it is ASCII with no white space, so only its letter case can vary */
} vb_path;

typedef struct vb_dialect {
    uint8_t delimiter; /* LF for none */
    int comment;       /* the first byte of a comment line, or -1 */
    bool quotes;       /* a quote opens a cell */
    bool padded;       /* so does a quote after spaces */
    bool spaced;       /* spaces before any cell belong to the delimiter */
    bool escapes;      /* a backslash is special */
    bool blanks;       /* any run of spaces and tabs is one delimiter */
    bool ragged;       /* cells past `width` need not be empty */
    bool formulas;     /* leave a row to Python if a key starts with =" */
    size_t width;
    size_t least, most;   /* leave a row to Python if it has fewer or more cells */
    const size_t *places; /* of each column, from 0 */
    const vb_path *names; /* in lower case; leave a row to Python if its key is one of them */
    size_t num_names;
} vb_dialect;

/* Each appends the records from `at` on, and returns the start of the first that it left. */
size_t vb_scan_table(vb_records *records, size_t at, const vb_dialect *dialect);
size_t vb_scan_json(vb_records *records, size_t at, const vb_path *paths);

typedef struct vb_keying {
    vb_rule rule;    /* with `gaps`, a cell of spaces and tabs alone has no key */
    uint8_t *heap;   /* for hex and casefold: as long as the cells' heap, and the keys' own */
    uint8_t *keyed;  /* for each cell, whether it has a key */
    uint64_t *keys;  /* for each key a span, or one word for an integer */
    uint64_t *left;  /* the index of each key that is left to Python, and so has its cell's span */
    size_t num_keys, num_left;
    bool padded; /* some key kept a space or a tab at its edge */
} vb_keying;

/* Apply a key rule to a VB_SPANS column. False if an int or a hex cell is not spelled as usual.
 * Cells of the other types are only checked: the column of their spans needs the rule too. */
bool vb_make_keys(const vb_column *cells, vb_keying *keying);
