/* The keys of a column of cells, for the command line, which must know of every error at once. */
#include "scan/scan.h"

bool vb_make_keys(const vb_column *cells, vb_keying *keying)
{
    vb_keying k = *keying; /* no store can alias a copy, so it stays in registers */
    const vb_rule rule = keying->rule;
    vb_scratch scratch;
    const uint8_t *const heap = cells->heap, *const spans = cells->data;
    const size_t heap_size = (size_t)cells->heap_size, length = cells->length;
    for (size_t i = 0; rule.casefold && i < heap_size; i++)
        k.heap[i] = vb_lower(heap[i]);

    for (size_t i = 0; i < length; i++) {
        vb_text text = {heap + vb_load64(spans + 16 * i), heap + vb_load64(spans + 16 * i + 8), false};
        vb_trim(rule, &text);
        if (!(k.keyed[i] = text.at < text.end))
            continue;

        const size_t start = (size_t)(text.at - heap);
        size_t size = (size_t)(text.end - text.at);
        bool unusual = false;
        if (rule.type == VB_KEY_TEXT) {
            if (vb_is_blank(text.at[0]) | vb_is_blank(text.end[-1]))
                k.padded = rule.gaps;
            unusual = vb_needs_unicode(rule, text.at, size);
        } else if (rule.type == VB_KEY_INT) {
            if (!vb_parse_integer(text.at, size, k.keys + k.num_keys++))
                return false;
            continue;
        } else if (rule.type == VB_KEY_HEX) {
            if (!vb_unhex(text.at, size, k.heap + start))
                return false;
            size /= 2;
        } else {
            unusual = vb_parse_key(keying->rule, text.at, size, &scratch).kind == VB_ITEM_INVALID;
        }
        if (unusual)
            k.left[k.num_left++] = k.num_keys;
        k.keys[2 * k.num_keys] = start;
        k.keys[2 * k.num_keys++ + 1] = start + size;
    }
    *keying = k;
    return true;
}
