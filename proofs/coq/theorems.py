"""The Coq theorems as data, for the runner and for spec/evidence.md. Importing it needs no Coq."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bug:
    """One edit, to a function of the reference or to a Coq file, that a proof must reject."""

    place: str  # such as "rates.bloom" or "Model.v"
    old: str
    new: str
    stops_at: str  # the theorem, or a lemma that it rests on, whose proof must then fail

    def __str__(self) -> str:
        return f"{self.place} with `{self.new}` for `{self.old}`"


@dataclass(frozen=True)
class RateTheorem:
    name: str  # as in the Coq source
    sentence: str
    structures: tuple[str, ...]
    code: tuple[str, ...]  # the functions of the reference's model/ that it is about, if any
    bugs: tuple[Bug, ...]
    laws: tuple[str, ...] = ("rate-kept",)


BLOOM = ("bloom", "counting")
FROM_SUMS = ("bloom", "counting", "blocked", "scalable", "rotating", "sharded")

THEOREMS = (
    RateTheorem(
        "bloom_rate_is_R",
        "The share of outcomes in which a Bloom filter answers yes is R(m, k) of spec/sizing.md.",
        BLOOM,
        (),
        (
            Bug("Model.v", "(Z.eqb p) positions", "(Z.eqb p) (tl positions)", "chance_all_clear"),
            Bug("Formulas.v", "of_nat m) (k * n)", "of_nat m) n", "bloom_rate_is_R"),
        ),
    ),
    RateTheorem(
        "familiar_formula_is_never_above",
        "(1 - (1 - 1/m)^(kn))^k is never above a Bloom filter's rate.",
        BLOOM,
        (),
        (Bug("Model.v", "sequences k (range m)", "sequences (S k) (range m)", "bloom_fill"),),
    ),
    RateTheorem(
        "rate_never_falls",
        "The rate of a Bloom or blocked filter does not fall as keys are added.",
        (*BLOOM, "blocked"),
        (),
        (Bug("Model.v", "|| bits p", "&& negb (bits p)", "bloom_growing"),),
    ),
    RateTheorem(
        "blocked_rate_is_mean_of_W",
        "A blocked filter's rate is the mean of W(L)^8 over the binomial load L of a block.",
        ("blocked",),
        (),
        (Bug("Model.v", "(k / 8)) 7", "(k / 8)) 6", "blocked_rate_is_mean_of_W"),),
    ),
    RateTheorem(
        "cuckoo_rate_is_bounded",
        "With b buckets and F fingerprints, a cuckoo filter's rate is at most 2n / (b F), however "
        "its inserts kick.",
        ("cuckoo_filter",),
        (),
        (Bug("Model.v", "(snd e) - fst e", "(snd e) + fst e", "moved_twice"),),
    ),
    RateTheorem(
        "digest_adds_its_floor",
        "Queries that have the 64-bit digest of a stored key add at most n / 2^64 to a rate.",
        (*BLOOM, "blocked", "cuckoo_filter", "sharded"),
        (),
        (Bug("Model.v", "bloom (2 ^ 64) 1", "bloom (2 ^ 32) 1", "digest_adds_its_floor"),),
    ),
    RateTheorem(
        "bloom_fraction_is_the_count",
        "A fraction that `bloom_fraction` returns is the counted rate.",
        BLOOM,
        ("rates.bloom_fraction", "rates.bloom", "rates.exact"),
        (
            Bug("rates.bloom", "(m - i) * weight", "m * weight", "bloom_describes"),
            Bug("rates.exact", "scale * bottom**n", "bottom**n", "exact_is_the_value"),
        ),
    ),
    RateTheorem(
        "blocked_sum_is_the_count",
        "The sum that `rates.blocked` writes down is the counted rate.",
        ("blocked",),
        ("rates.blocked", "rates._block_terms", "rates.split", "rates.exact"),
        (
            Bug("rates._block_terms", "62**j", "61**j", "block_terms_expand"),
            Bug("rates.split", "(parts - 1) * bottom", "0 * bottom", "split_describes"),
        ),
    ),
    RateTheorem(
        "cuckoo_rate_is_above_the_count",
        "`cuckoo_rate` is never below the counted rate.",
        ("cuckoo_filter",),
        ("rates.cuckoo_rate",),
        (
            Bug(
                "rates.cuckoo_rate",
                "2 * num_keys",
                "1 * num_keys",
                "cuckoo_rate_is_above_the_count",
            ),
        ),
    ),
    RateTheorem(
        "bounds_enclose_the_value",
        "At any size and precision, the exact rate lies between the two ends that `bounds` gives.",
        FROM_SUMS,
        ("rates.bounds", "rates._power"),
        (
            Bug("rates.bounds", "total + error", "total + 0", "bounds_enclose_the_value"),
            Bug("rates._power", "n.bit_length()", "min(n.bit_length(), 32)", "power_is_near"),
        ),
    ),
    RateTheorem(
        "meets_decides_exactly",
        "`meets` is true exactly when the unrounded rate is at most the target.",
        FROM_SUMS,
        ("rates.meets",),
        (Bug("rates.meets", "high <= target", "low <= target", "meets_decides_exactly"),),
    ),
    RateTheorem(
        "bloom_shape_keeps_its_rate",
        "A shape from `bloom_shape` has at most the rate asked for, up to its capacity.",
        BLOOM,
        ("sizing.bloom_shape", "sizing._bloom_in_words", "sizing.budget", "sizing._check"),
        (
            Bug(
                "sizing.budget",
                "Fraction(error_rate) - floor",
                "Fraction(error_rate)",
                "budget_spec",
            ),
            Bug("sizing._bloom_in_words", "return m, k", "return m - 64, k", "bloom_in_words_spec"),
        ),
    ),
    RateTheorem(
        "blocked_shape_keeps_its_rate",
        "A shape from `blocked_shape` has at most the rate asked for, up to its capacity.",
        ("blocked",),
        ("sizing.blocked_shape",),
        (Bug("sizing.blocked_shape", "return b, k", "return b, WORDS", "blocked_shape_spec"),),
    ),
    RateTheorem(
        "cuckoo_shape_keeps_its_rate",
        "A shape from `cuckoo_shape` has at most the rate asked for, up to its capacity.",
        ("cuckoo_filter",),
        ("sizing.cuckoo_shape",),
        (Bug("sizing.cuckoo_shape", "2**width - 1", "2**width", "cuckoo_shape_keeps_its_rate"),),
    ),
    RateTheorem(
        "shards_keep_their_rate",
        "Shards of a size that `_shards_meet` accepts have at most the rate asked for, up to "
        "their joint capacity.",
        ("sharded",),
        ("sizing._shards_meet", "rates.split"),
        (Bug("sizing._shards_meet", "(m, k, capacity)", "(m, k, room)", "shards_keep_their_rate"),),
    ),
    RateTheorem(
        "generations_sum_to_the_rate",
        "The rates and digest floors of a rotating filter's three full generations sum to at most "
        "the rate asked for.",
        ("rotating",),
        ("sizing.rotating_shape",),
        (Bug("sizing.rotating_shape", ") / GENERATIONS", ") / 2", "generations_sum_to_the_rate"),),
    ),
    RateTheorem(
        "stages_sum_to_the_rate",
        "The rates and digest floors of a scalable filter's stages, each taken as a Bloom filter "
        "full of independent keys, sum to at most the rate asked for.",
        ("scalable",),
        ("sizing.next_stage",),
        (
            Bug("sizing.next_stage", "(1 - TIGHTENING)", "TIGHTENING", "stages_sum_to_the_rate"),
            Bug(
                "sizing.next_stage", "most_keys - sum(rooms)", "most_keys", "stages_sum_to_the_rate"
            ),
        ),
    ),
)

# These show that the comparisons of compare.py can fail.
COMPARISON_BUGS = (
    Bug("Model.v", "forallb bits positions", "existsb bits positions", "model_matches_kernels"),
    Bug("Py.v", "Z.abs n) + 1", "Z.abs n)", "source_matches_python"),
)
