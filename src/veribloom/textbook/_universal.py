"""Carter and Wegman's universal family of hash functions."""

import operator
from dataclasses import dataclass
from random import Random
from typing import Self

from veribloom_reference.model.parameters import whole

MERSENNE = 2**61 - 1
WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)


@dataclass(frozen=True)
class CarterWegman:
    """The function `((a x + b) mod prime) mod size`, for integers x from 0 to `prime - 1`.

    >>> CarterWegman(size=6, a=3, b=4, prime=17)(8)
    5

    Invariant: two different keys collide under at most `1 / size` of the choices of a and b.
    """

    size: int
    a: int
    b: int
    prime: int = MERSENNE

    def __post_init__(self) -> None:
        prime = _check_prime(self.prime)
        fields = {
            "size": whole("size", self.size, 1),
            "a": whole("a", self.a, 1, prime - 1),
            "b": whole("b", self.b, 0, prime - 1),
            "prime": prime,
        }
        vars(self).update(fields)  # as Python's integers, since NumPy's would overflow

    @classmethod
    def draw(cls, size: int, rng: Random, *, prime: int = MERSENNE) -> Self:
        """A member of the family, chosen uniformly."""
        prime = _check_prime(prime)
        return cls(size, rng.randrange(1, prime), rng.randrange(prime), prime)

    def __call__(self, key: int) -> int:
        x = operator.index(key)
        if not 0 <= x < self.prime:  # x and x + prime would always collide
            raise ValueError(f"a key must be from 0 to {self.prime - 1}, not {x}")
        return (self.a * x + self.b) % self.prime % self.size


def _check_prime(prime: int) -> int:
    """The Miller-Rabin test, which these witnesses make certain for numbers below 2^64."""
    n = whole("prime", prime, 2)
    twos = ((n - 1) & (1 - n)).bit_length() - 1
    for witness in () if n in WITNESSES else WITNESSES:
        powers = [pow(witness, (n - 1) >> shift, n) for shift in range(twos + 1)]
        if powers[-1] != 1 and n - 1 not in powers[1:]:
            raise ValueError(f"prime must be a prime number, not {n}")
    return n
