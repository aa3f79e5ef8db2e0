/* hashing.h over a `vector` of any width, given `multiply` and `multiply_halves`. */

TARGET VB_INLINE vector load(const uint8_t *bytes)
{
    vector words;
    memcpy(&words, bytes, sizeof words);
    return words;
}

TARGET VB_INLINE void store(uint64_t *out, vector words)
{
    memcpy(out, &words, sizeof words);
}

TARGET VB_INLINE vector mix(vector words, uint64_t salt)
{
    words ^= salt;
    words = multiply(words ^ (words >> 30), VB_MIX_1);
    words = multiply(words ^ (words >> 27), VB_MIX_2);
    return words ^ (words >> 31);
}

/* The upper half of words * size, by long multiplication in 32-bit digits. No sum overflows. */
TARGET VB_INLINE vector reduce(vector words, uint64_t size)
{
    vector middle = multiply_halves(words >> 32, size) + (multiply_halves(words, size) >> 32);
    if (size >> 32 == 0)
        return middle >> 32;
    vector carry = (multiply_halves(words, size >> 32) + (middle & UINT32_MAX)) >> 32;
    return multiply_halves(words >> 32, size >> 32) + (middle >> 32) + carry;
}
