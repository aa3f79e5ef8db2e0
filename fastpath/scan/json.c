/* The usual records of JSON Lines. Each is checked against the whole grammar of RFC 8259. */
#include "scan/scan.h"

#define LEFT SIZE_MAX /* in place of a position: the record is left to Python */
#define MAX_DEPTH 32

typedef uint32_t columns; /* a bit for each */

typedef struct {
    vb_records *records;
    const vb_path *paths;
    const uint8_t *block;
    size_t size;
    columns found;
    bool wary;      /* whether to seek lookalikes */
    bool lookalike; /* a name on the way may equal a wanted one but for case or spaces */
} scanner;

/* The byte at a place, or LF past the end. */
VB_INLINE uint8_t peek(const scanner *s, size_t at)
{
    return at < s->size ? s->block[at] : '\n';
}

VB_INLINE size_t skip_spaces(const scanner *s, size_t at)
{
    while (peek(s, at) == ' ' || peek(s, at) == '\t')
        at++;
    return at;
}

/* The number that four hexadecimal digits spell, or one above 0xffff. */
static uint32_t code_unit(const scanner *s, size_t at)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < 4; i++) {
        const unsigned digit = vb_hex_digit(peek(s, at + i));
        if (digit == 16)
            return UINT32_MAX;
        unit = unit << 4 | digit;
    }
    return unit;
}

/* The byte that a backslash and a letter stand for, or 0. */
static uint8_t short_escape(uint8_t letter)
{
    static const uint8_t meanings[256] = {['"'] = '"',  ['\\'] = '\\', ['/'] = '/',  ['b'] = '\b',
                                          ['f'] = '\f', ['n'] = '\n',  ['r'] = '\r', ['t'] = '\t'};
    return meanings[letter];
}

/* From an opening quote to just past the closing one. */
VB_INLINE size_t string(const scanner *s, size_t at, bool *escaped)
{
    for (at++;;) {
        at = vb_find(s->block, s->size, at, '"', '\\', ' ');
        if (VB_LIKELY(peek(s, at) == '"'))
            return at + 1;
        if (peek(s, at) != '\\')
            return LEFT;
        *escaped = true;
        if (short_escape(peek(s, at + 1)))
            at += 2;
        else if (peek(s, at + 1) == 'u' && code_unit(s, at + 2) <= 0xffff)
            at += 6;
        else
            return LEFT;
    }
}

/* Write the text of a checked string over its spelling, which is never shorter. Returns its end. */
static size_t unescape(const scanner *s, size_t at, size_t end)
{
    uint8_t *const heap = s->records->heap;
    size_t out = at;
    while (at < end) {
        if (s->block[at] != '\\') {
            heap[out++] = s->block[at++];
        } else if (s->block[at + 1] != 'u') {
            heap[out++] = short_escape(s->block[at + 1]);
            at += 2;
        } else {
            uint32_t point = code_unit(s, at + 2);
            at += 6;
            if (point >> 10 == 0x36 && peek(s, at) == '\\' && peek(s, at + 1) == 'u' &&
                code_unit(s, at + 2) >> 10 == 0x37) {
                point = 0x10000 + ((point & 0x3ff) << 10 | (code_unit(s, at + 2) & 0x3ff));
                at += 6;
            }
            unsigned more = (unsigned)((point >= 0x80) + (point >= 0x800) + (point >= 0x10000));
            heap[out++] = (uint8_t)((more ? 0xff80u >> more : 0) | point >> 6 * more);
            while (more-- > 0)
                heap[out++] = (uint8_t)(0x80 | (point >> 6 * more & 0x3f));
        }
    }
    return out;
}

/* Past one digit or more. */
VB_INLINE size_t digits(const scanner *s, size_t start)
{
    size_t at = start;
    while ((uint8_t)(peek(s, at) - '0') < 10)
        at++;
    return at > start ? at : LEFT;
}

VB_INLINE size_t number(const scanner *s, size_t at)
{
    at += peek(s, at) == '-';
    at = peek(s, at) == '0' ? at + 1 : digits(s, at);
    if (peek(s, at) == '.')
        at = digits(s, at + 1);
    if ((peek(s, at) | 0x20) == 'e')
        at = digits(s, at + 1 + (peek(s, at + 1) == '+' || peek(s, at + 1) == '-'));
    return at;
}

VB_INLINE size_t word(const scanner *s, size_t at, const char *text, size_t size)
{
    return s->size - at >= size && memcmp(s->block + at, text, size) == 0 ? at + size : LEFT;
}

static size_t object(scanner *s, size_t at, columns wanted, size_t matched, unsigned depth);
static size_t array(scanner *s, size_t at, unsigned depth);

/* Past a value. The first `matched` bytes of the paths in `inside` have led to it. */
VB_INLINE size_t value(scanner *s, size_t at, columns inside, size_t matched, unsigned depth,
                       bool *escaped)
{
    const uint8_t first = peek(s, at);
    return first == '"'   ? string(s, at, escaped)
           : first <= '9' ? number(s, at)
           : first == '{' ? object(s, at, inside, matched, depth + 1)
           : first == '[' ? array(s, at, depth + 1)
           : first == 't' ? word(s, at, "true", 4)
           : first == 'f' ? word(s, at, "false", 5)
                          : word(s, at, "null", 4);
}

static size_t array(scanner *s, size_t at, unsigned depth)
{
    if (depth > MAX_DEPTH)
        return LEFT;
    if (peek(s, at = skip_spaces(s, at + 1)) == ']')
        return at + 1;
    for (bool escaped;; at = skip_spaces(s, at + 1)) {
        at = skip_spaces(s, value(s, at, 0, 0, depth, &escaped));
        if (peek(s, at) != ',')
            return peek(s, at) == ']' ? at + 1 : LEFT;
    }
}

/* Whether Python may take a field's name for the start of `rest`, though their bytes differ. */
static bool looks_like(const uint8_t *name, size_t size, const uint8_t *rest, size_t rest_size)
{
    bool same = size == rest_size || (size < rest_size && rest[size] == '.');
    for (size_t i = 0; i < size; i++) {
        if (name[i] <= ' ' || name[i] >= 0x80)
            return true;
        same = same && vb_lower(name[i]) == vb_lower(rest[i]);
    }
    return same;
}

/* Keep a value as the cell of these columns, unless it holds many. */
VB_INLINE bool keep(scanner *s, columns here, size_t start, size_t end, bool escaped)
{
    const uint8_t first = s->block[start];
    if (first == '{' || first == '[' || (s->found & here))
        return false;
    if (first == '"') {
        start++, end--;
        end = escaped ? unescape(s, start, end) : end;
    } else if (first == 'n') {
        end = start;
    }
    for (s->found |= here; here; here &= here - 1)
        vb_set_span(s->records, 1 + (size_t)__builtin_ctz(here), start, end);
    return true;
}

VB_INLINE size_t members(scanner *s, size_t at, columns wanted, size_t matched, unsigned depth,
                         bool wary)
{
    if (peek(s, at = skip_spaces(s, at + 1)) == '}')
        return at + 1;
    for (columns met = 0;; at = skip_spaces(s, at + 1)) {
        bool escaped = false;
        const size_t start = at + 1;
        if (peek(s, at) != '"' || (at = string(s, at, &escaped)) == LEFT || (escaped && wanted))
            return LEFT;
        const uint8_t *const name = s->block + start;
        const size_t size = at - 1 - start;
        columns here = 0, inside = 0;
        for (columns each = wanted; each; each &= each - 1) {
            const vb_path *path = s->paths + __builtin_ctz(each);
            const uint8_t *rest = path->name + matched;
            const size_t rest_size = path->size - matched;
            if ((size == rest_size || (size < rest_size && rest[size] == '.')) &&
                memcmp(name, rest, size) == 0)
                *(size == rest_size ? &here : &inside) |= each & -each;
            else if (wary)
                s->lookalike |= !path->plain || looks_like(name, size, rest, rest_size);
        }
        if ((met & (here | inside)) || peek(s, at = skip_spaces(s, at)) != ':')
            return LEFT; /* which of two matches counts is Python's to say */
        met |= here | inside;

        const size_t first = skip_spaces(s, at + 1);
        escaped = false;
        at = value(s, first, inside, matched + size + 1, depth, &escaped);
        if (at == LEFT || (here && !keep(s, here, first, at, escaped)))
            return LEFT;
        if (peek(s, at = skip_spaces(s, at)) != ',')
            return peek(s, at) == '}' ? at + 1 : LEFT;
    }
}

/* Most records have every field, so lookalikes are sought only on a second, wary reading. */
static size_t object(scanner *s, size_t at, columns wanted, size_t matched, unsigned depth)
{
    if (depth > MAX_DEPTH)
        return LEFT;
    return s->wary ? members(s, at, wanted, matched, depth, true)
                   : members(s, at, wanted, matched, depth, false);
}

/* From the brace of a record to its line end. */
VB_INLINE size_t record(scanner *s, size_t at)
{
    const size_t num_columns = s->records->num_columns;
    const columns all = (columns)((UINT64_C(1) << num_columns) - 1);
    s->found = s->wary = s->lookalike = false;
    const size_t end = skip_spaces(s, object(s, at, all, 0, 0));
    if (end == LEFT || !vb_is_break(peek(s, end)))
        return LEFT;
    if (s->found != all) {
        s->found = 0;
        s->wary = true;
        object(s, at, all, 0, 0);
        for (size_t column = 0; column < num_columns; column++)
            if (!(s->found >> column & 1))
                vb_set_span(s->records, 1 + column, 0, 0);
    }
    return s->lookalike ? LEFT : end;
}

size_t vb_scan_json(vb_records *records, size_t at, const vb_path *paths)
{
    scanner s = {.records = records, .paths = paths, .block = records->block, .size = records->size};
    while (at < s.size && records->count < records->capacity) {
        size_t end = skip_spaces(&s, at);
        if (!vb_is_break(peek(&s, end))) {
            if (peek(&s, end) != '{' || (end = record(&s, end)) == LEFT)
                break;
            vb_set_span(records, 0, at, end);
            records->count++;
        }
        at = vb_next_line(s.block, s.size, end);
    }
    return at;
}
