"""Compare.v: examples that Coq computes, whose expected values come from running the reference.

They test the two things that no theorem can: that Model.v describes the reference's kernels, and
that the translation means what the Python means.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple, TypeVar

from veribloom_reference.model import rates, sizing
from veribloom_reference.model.kernels import blocked, bloom, counting, cuckoo_filter

Key = TypeVar("Key")

HEADER = """From Veribloom Require Import Source Model.
Local Open Scope Z_scope.
(* The answers to all outcomes, as the bits of one number after a leading 1. *)
Definition answers F n : positive :=
  fold_left (fun bits each => if false_positive F each then xI bits else xO bits) (outcomes F n) xH.
"""


class Enumeration(NamedTuple):
    model: str  # a filter of Model.v
    num_keys: int
    answers: list[bool]  # the kernels' answer to each outcome, in the order of `outcomes`


def examples() -> str:
    claims = [("model_matches_kernels", claim) for claim in _model_claims()]
    claims += [("source_matches_python", claim) for claim in [*_rate_claims(), *_shape_claims()]]
    return HEADER + "".join(
        f"Module Case{number}.\nExample {name} : {claim}.\n"
        f"Proof. vm_compute. reflexivity. Qed.\nEnd Case{number}.\n"
        for number, (name, claim) in enumerate(claims)
    )


def enumerations() -> Iterator[Enumeration]:
    for m, k, n in [(1, 2, 1), (2, 2, 0), (2, 2, 1), (3, 2, 2), (4, 2, 2), (2, 3, 3), (5, 1, 3)]:
        for add in (bloom.add, counting.add):
            yield _of_cells(f"bloom {m} {k}", n, list(product(range(m), repeat=k)), add)

    shards = [[3 * shard + p, 3 * shard + q] for shard, p, q in product(range(2), *[range(3)] * 2)]
    yield _of_cells("split (bloom 3 2) 2", 1, shards, bloom.add)

    # Only two words of a block vary, over a few of their bits. In the rest, every key has bit 0.
    for blocks, width, draws, n in [(2, 2, 1, 3), (3, 3, 1, 1), (2, 2, 2, 1)]:
        in_word = list(product(range(width), repeat=draws))
        keys = [
            blocked.positions(block, [p + 64 * q for p, q in zip(first, second, strict=True)])
            for block, first, second in product(range(blocks), in_word, in_word)
        ]
        yield _of_cells(f"split (block (bloom {width} {draws}) 1) {blocks}", n, keys, bloom.add)

    for buckets, fingerprints, n in [(1, 3, 2), (2, 2, 4), (3, 2, 3), (4, 3, 2)]:
        yield _of_cuckoo(buckets, fingerprints, n)


def _enumerate(
    model: str, n: int, keys: Sequence[Key], answer: Callable[[Sequence[Key], Key], bool]
) -> Enumeration:
    outcomes = product(keys, repeat=n + 1)
    return Enumeration(model, n, [answer(stored, query) for *stored, query in outcomes])


def _of_cells(
    model: str,
    n: int,
    keys: Sequence[Sequence[int]],
    add: Callable[[list[int], Sequence[int]], object],
) -> Enumeration:
    num_cells = max(map(max, keys)) + 1

    def answer(stored: Sequence[Sequence[int]], query: Sequence[int]) -> bool:
        cells = [0] * num_cells
        for positions in stored:
            add(cells, positions)
        return bloom.contains(cells, query)

    return _enumerate(model, n, keys, answer)


def _of_cuckoo(buckets: int, fingerprints: int, n: int) -> Enumeration:
    """The kernel's fingerprints count from 1, and the model's from 0."""

    def other(bucket: int, fingerprint: int) -> int:
        return cuckoo_filter.alternate(bucket, fingerprint, buckets)

    def answer(stored: Sequence[tuple[int, int]], query: tuple[int, int]) -> bool:
        slots = [cuckoo_filter.EMPTY] * (cuckoo_filter.LANES * buckets)
        for key in stored:
            cuckoo_filter.insert(slots, other, lambda step: 0, 1, *key)
        return cuckoo_filter.contains(slots, other, *query)

    keys = list(product(range(buckets), range(1, fingerprints + 1)))
    return _enumerate(f"cuckoo {buckets} {fingerprints} (Z.add 1) (fun _ => cons)", n, keys, answer)


def _model_claims() -> Iterator[str]:
    for model, n, answers in enumerations():
        bits = int("1" + "".join(str(int(each)) for each in answers), 2)
        yield f"answers ({model}) {n} = {bits:#x}%positive"
        yield f"Qred (rate ({model}) {n}) = {_coq(Fraction(sum(answers), len(answers)))}"


def _rate_claims() -> Iterator[str]:
    for m, k, n in [(1, 3, 2), (96, 7, 10), (3, 5, 0)]:
        rate = rates.split(rates.bloom(m, k, n), 3)
        yield f"rates_split (rates_bloom {m} {k} {n}) 3 = {_coq(rate)}"
        yield f"Qred (rates_exact {_coq(rate)}) = {_coq(rates.exact(rate))}"
        for end, bound in zip(["fst", "snd"], rates.bounds(rate, 20), strict=True):
            yield f"Qred ({end} (rates_bounds {_coq(rate)} 20)) = {_coq(bound)}"
    for k in (8, 16):
        yield f"rates_blocked 5 {k} 1000 = {_coq(rates.blocked(5, k, 1000))}"
    for target in (Fraction(1, 3), Fraction(1, 3) - Fraction(1, 2**1100)):
        met = rates.meets(rates.bloom(3, 2, 1), target)
        yield f"rates_meets (rates_bloom 3 2 1) {_coq(target)} = {_coq(met)}"
    fraction = rates.bloom_fraction(4, 2, 2)
    yield f"option_map Qred (rates_bloom_fraction 4 2 2) = Some {_coq(fraction)}"
    yield f"Qred (rates_cuckoo_rate 10 8 38) = {_coq(rates.cuckoo_rate(10, 8, 38))}"


def _shape_claims() -> Iterator[str]:
    """In Coq a search is an argument. Here it is one that proposes what Python found."""

    def claim(name: str, found: Sequence[int], arguments: str, result: object) -> str:
        return f"sizing_{name} (fun _ _ => {_coq(found[:2])}) {arguments} = Some {_coq(result)}"

    n, p = 7, 0.3
    request, shape = f"{n} {_coq(Fraction(p))}", sizing.bloom_shape(n, p)
    yield claim("bloom_shape", sizing.smallest_bloom(n, sizing.budget(n, p)), request, shape)
    yield claim("blocked_shape", sizing.blocked_shape(n, p), request, sizing.blocked_shape(n, p))
    yield claim("rotating_shape", sizing.rotating_shape(n, p), request, sizing.rotating_shape(n, p))
    for rooms in [(), (2, 3)]:
        stage = sizing.next_stage(n, p, rooms) or ()
        yield claim("next_stage", stage, f"{request} {_coq(list(rooms))}", stage)
    for total in (20, 90):
        met = sizing._shards_meet(False, total, p, 2, n)
        yield claim(
            "_shards_meet",
            shape,
            f"(fun _ _ => (0, 0)) false {total} {_coq(Fraction(p))} 2 {n}",
            met,
        )
    for n, p in [(1, 0.5), (1000, 0.01), (10**9, 1e-7), (10**6, 6e-14)]:
        shape = sizing.cuckoo_shape(n, p, range(8, 57))
        widths = _coq(list(range(8, 57)))
        yield f"sizing_cuckoo_shape {n} {_coq(Fraction(p))} {widths} = Some {_coq(shape)}"


def _coq(value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case int():
            return f"({value:#x})"
        case Fraction():
            return f"(Qmake {_coq(value.numerator)} {value.denominator:#x})"
        case list():
            return f"[{'; '.join(map(_coq, value))}]"
        case tuple():
            return f"({', '.join(map(_coq, value))})"
    raise TypeError(f"no Coq literal for {value!r}")
