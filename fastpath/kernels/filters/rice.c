/* Whole payloads, to and from the Rice code. */
#include "api/rice.h"

#include "filters/bloom.h"
#include "filters/rice.h"

size_t vb_rice_encode(const uint8_t *cells, size_t size, unsigned low_bits, uint8_t *code,
                      size_t code_size)
{
    uint64_t at = 0, start = 0;
    for (size_t index = 0; index < size / 8; index++) {
        for (uint64_t word = vb_load64(cells + 8 * index); word != 0; word &= word - 1) {
            const uint64_t mark = 64 * index + (uint64_t)__builtin_ctzll(word);
            if (!vb_rice_put(code, code_size, &at, mark - start, low_bits))
                return 0;
            start = mark + 1;
        }
    }
    return vb_rice_put(code, code_size, &at, 8 * size - start, low_bits) ? (at + 7) / 8 : 0;
}

bool vb_rice_decode(const uint8_t *code, size_t code_size, unsigned low_bits, uint8_t *cells,
                    size_t size)
{
    uint64_t at = 0, start = 0, gap;
    while (vb_rice_get(code, code_size, &at, low_bits, 8 * size - start, &gap)) {
        if (start + gap == 8 * size)
            return (at + 7) / 8 == code_size && vb_rice_peek(code, code_size, at) == 0;
        vb_set_bit(cells, start + gap);
        start += gap + 1;
    }
    return false;
}
