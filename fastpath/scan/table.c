/* The usual records of CSV and TSV. */
#include "scan/scan.h"

#define LEFT SIZE_MAX /* in place of a position: the record is left to Python */
#define MAX_BROKEN (1 << 20) /* bytes in a record of several lines; Python checks longer ones */

typedef struct {
    size_t start, end;
    bool doubled; /* it holds "" for a quote */
    bool broken;  /* it holds a line end */
} cell;

/* From an opening quote to just past the closing one. */
VB_INLINE size_t quoted(const uint8_t *block, size_t size, size_t at, cell *found)
{
    for (found->start = ++at;; at++) {
        at = vb_find_in_line(block, size, at, '"');
        if (at == size)
            return LEFT;
        if (block[at] != '"') {
            found->broken = true;
        } else if (at + 1 < size && block[at + 1] == '"') {
            found->doubled = true;
            at++;
        } else {
            found->end = at;
            return at + 1;
        }
    }
}

VB_INLINE size_t skip_blanks(const uint8_t *block, size_t size, size_t at)
{
    while (at < size && (block[at] == ' ' || block[at] == '\t'))
        at++;
    return at;
}

/* As `read_cell`, where blanks split the cells. Those at a line's ends belong to no cell. */
static size_t read_word(const uint8_t *block, size_t size, size_t at, cell *found)
{
    found->start = at = skip_blanks(block, size, at);
    while (at < size && block[at] != ' ' && block[at] != '\t' && !vb_is_break(block[at]))
        at++;
    const size_t next = skip_blanks(block, size, found->end = at);
    return next == size || vb_is_break(block[next]) ? next : at;
}

/* From the start of a cell to the delimiter or line end after it. */
VB_INLINE size_t read_cell(const uint8_t *block, size_t size, size_t at, const vb_dialect *dialect,
                           cell *found)
{
    if (VB_LIKELY(at < size && block[at] > '"')) { /* neither a space nor a quote */
        found->start = at;
        return found->end = vb_find_in_line(block, size, at, dialect->delimiter);
    }
    size_t text = at;
    while (text < size && block[text] == ' ' && dialect->padded)
        text++;
    if (text == size || block[text] != '"' || !dialect->quotes) {
        found->start = dialect->spaced ? text : at;
        return found->end = vb_find_in_line(block, size, text, dialect->delimiter);
    }
    const size_t end = quoted(block, size, text, found);
    if (end == LEFT || (found->broken && text > at && !dialect->spaced))
        return LEFT;
    return end == size || block[end] == dialect->delimiter || vb_is_break(block[end]) ? end : LEFT;
}

/* Turn each "" in a column's cell into a quote. */
static void undouble(vb_records *records, size_t column)
{
    uint64_t *span = vb_span(records, 1 + column);
    size_t out = span[0];
    for (size_t at = span[0]; at < span[1]; at += 1 + (records->block[at] == '"'))
        records->heap[out++] = records->block[at];
    span[1] = out;
}

/* Whether a record of several lines may be several rows, which a stray quote has joined. */
static bool may_be_rows(const uint8_t *block, size_t at, size_t end, const vb_dialect *dialect)
{
    const bool is_tab = dialect->delimiter == '\t', spaces = is_tab || dialect->spaced;
    size_t whole = 0, other = 0;
    for (; at < end; at++) {
        const size_t start = at;
        size_t width = 1;
        while ((at = vb_find_in_line(block, end, at, dialect->delimiter)) < end &&
               !vb_is_break(block[at]))
            width += ++at == end || spaces || block[at] != ' '; /* ", " is prose */
        whole += at > start && width >= dialect->width;
        other += at > start && width < dialect->width;
    }
    return whole >= 2 && (other == 0 || is_tab);
}

/* Whether a key is a column's name, as in a second header, or a formula such as ="0012". */
VB_INLINE bool is_odd(const uint8_t *key, size_t size, const vb_dialect *dialect, bool first)
{
    for (size_t n = 0; first && n < dialect->num_names; n++) {
        if (dialect->names[n].size != size)
            continue;
        size_t same = 0;
        while (same < size && vb_lower(key[same]) == dialect->names[n].name[same])
            same++;
        if (same == size)
            return true;
    }
    return size > 1 && key[0] == '=' && key[1] == '"' && dialect->formulas;
}

/* From the start of a record to its line end. */
VB_INLINE size_t read_record(vb_records *records, size_t start, const vb_dialect *dialect,
                             size_t num_columns, bool blanks)
{
    const uint8_t *const block = records->block;
    const size_t size = records->size;
    size_t at = start, place = 0;
    bool broken = false;
    uint64_t doubled = 0; /* a bit for each column */
    for (;; at++, place++) {
        cell found = {0};
        at = blanks ? read_word(block, size, at, &found) : read_cell(block, size, at, dialect, &found);
        if (at == LEFT)
            return LEFT;
        if (place >= dialect->width &&
            (place >= dialect->most || (!dialect->ragged && found.end > found.start)))
            return LEFT;
        broken |= found.broken;
        for (size_t column = 0; column < num_columns; column++) {
            if (dialect->places[column] == place) {
                if (is_odd(block + found.start, found.end - found.start, dialect, column == 0))
                    return LEFT;
                vb_set_span(records, 1 + column, found.start, found.end);
                doubled |= (uint64_t)found.doubled << column;
            }
        }
        if (at == size || vb_is_break(block[at]))
            break;
    }
    if (dialect->escapes && memchr(block + start, '\\', at - start))
        return LEFT;
    if (broken && (at - start > MAX_BROKEN || may_be_rows(block, start, at, dialect)))
        return LEFT;
    if (place + 1 != dialect->width) {
        /* Python skips a blank line, and checks whether another quoting would fit better. */
        if (place + 1 < dialect->least || (place == 0 && block[start] <= ' ') ||
            memchr(block + start, '\\', at - start) ||
            (dialect->delimiter == '\t' && dialect->quotes && memchr(block + start, '"', at - start)))
            return LEFT;
        for (size_t column = 0; column < num_columns; column++)
            if (dialect->places[column] > place)
                vb_set_span(records, 1 + column, 0, 0);
        records->narrow += place < dialect->width;
        records->wide += place >= dialect->width;
    }
    /* Only now: Python may end a record sooner, and the cells after it must then be untouched. */
    for (; doubled; doubled &= doubled - 1)
        undouble(records, (size_t)__builtin_ctzll(doubled));
    return at;
}

VB_INLINE size_t scan(vb_records *records, size_t at, const vb_dialect *dialect, size_t num_columns,
                      bool blanks)
{
    const vb_dialect own = *dialect; /* no store can alias a copy, so it stays in registers */
    vb_records into = *records;
    into.narrow = into.wide = 0;
    while (at < into.size && into.count < into.capacity && into.block[at] != own.comment) {
        size_t end = at;
        if (!vb_is_break(into.block[at]) || own.width == 1) {
            if ((end = read_record(&into, at, &own, num_columns, blanks)) == LEFT)
                break;
            vb_set_span(&into, 0, at, end);
            into.count++;
        }
        at = vb_next_line(into.block, into.size, end);
    }
    *records = into;
    return at;
}

size_t vb_scan_table(vb_records *records, size_t at, const vb_dialect *dialect)
{
    if (records->num_columns == 1 && !dialect->blanks) /* a copy of the loop for the usual case */
        return scan(records, at, dialect, 1, false);
    return scan(records, at, dialect, records->num_columns, dialect->blanks);
}
