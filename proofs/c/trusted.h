/* What the proofs of the C kernels assume, beside the contracts of the six functions in TRUSTED
 * (tools/prove_c.py). */
#include <stdint.h>

/* Frama-C cannot parse this type. The two functions that use it are trusted, and never read. */
#define __int128 long long

/*@ assigns \nothing; */
uint32_t __builtin_bswap32(uint32_t word);

/*@ assigns \nothing; */
uint64_t __builtin_bswap64(uint64_t word);

/* A prefetch has no effect, and never faults. */
#define __builtin_prefetch(address) ((void)(address))

/* C11 6.5.7 defines shifts by multiplication and division. WP knows that only for one place. */
/*@ axiomatic Shifts {
      axiom right_4: \forall integer x; x >= 0 ==> x >> 4 == x / 16;
      axiom left_4: \forall integer x, n; x >= 0 && 0 <= n <= 4 ==>
        (n == 4 ? x << n == x * 16 : x << n >= 0);
      axiom right_27: \forall integer x; x >= 0 ==> x >> 27 == x / 0x8000000;
      axiom right_32: \forall integer x; x >= 0 ==> x >> 32 == x / 0x100000000;
      axiom right_any: \forall integer x, n; x >= 0 && n >= 1 ==> 0 <= x >> n <= x / 2;
    } */
