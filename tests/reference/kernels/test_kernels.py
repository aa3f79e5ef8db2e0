"""The packing, Bloom, blocked and counting kernels, on plain lists."""

import pytest

from veribloom_reference.model.kernels import blocked, bloom, counting, packing


@pytest.mark.parametrize(
    ("get", "put", "width"),
    [(packing.get_bit, packing.set_bit, 1), (packing.get_nibble, packing.set_nibble, 4)],
)
@pytest.mark.parametrize("background", [0x000000, 0xFFFFFF, 0x5AC396])
def test_a_narrow_cell_is_its_own_bits_and_no_others(get, put, width, background):
    for index in range(24 // width):
        for value in range(2**width):
            data = bytearray(background.to_bytes(3, "little"))
            put(data, index, value)
            assert int.from_bytes(data, "little") == spliced(background, width, index, value)
            assert get(data, index) == value


@pytest.mark.parametrize("width", [1, 8, 13, 56, 63, 64])
@pytest.mark.parametrize("background", [0, 2**256 - 1, 3**161])
def test_a_field_is_its_own_bits_and_no_others(width, background):
    def split(number):
        return [number // 2 ** (64 * word) % 2**64 for word in range(4)]

    for index in range(192 // width):
        for value in (0, 1, 2**width - 1, 2**width // 3):
            words = split(background)
            packing.set_field(words, width, index, value)
            assert words == split(spliced(background, width, index, value))
            assert packing.get_field(words, width, index) == value


def spliced(number, width, index, value):
    unit = 2 ** (width * index)
    return number + (value - number // unit % 2**width) * unit


@pytest.mark.law("monotone")
def test_bloom_add_sets_its_positions_only():
    bits = [0, 1, 0, 0, 1, 0]
    bloom.add(bits, [0, 3, 3, 4])
    assert bits == [1, 1, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("positions", "expected"),
    [([0, 2], True), ([], True), ([1, 0, 2], False), ([0, 1, 2], False), ([0, 2, 1], False)],
)
def test_bloom_contains_needs_every_position(positions, expected):
    assert bloom.contains([1, 0, 9], positions) is expected


@pytest.mark.law("union-exact")
@pytest.mark.parametrize(
    ("kernel", "expected"), [(bloom.union, [0b1110, 7, 1]), (bloom.intersection, [0b1000, 2, 1])]
)
def test_bloom_algebra_works_on_the_given_words(kernel, expected):
    words, others = [0b1100, 6, 1], [0b1010, 3, 2]
    kernel(words, others, range(2))
    assert (words, others) == (expected, [0b1010, 3, 2])


@pytest.mark.parametrize(
    ("words", "expected"),
    [([0, 0], True), ([6, 5], True), ([2, 4], True), ([1, 5], False), ([6, 7], False)],
)
def test_bloom_subset_compares_bits_not_numbers(words, expected):
    assert bloom.is_subset(words, [6, 5], range(2)) is expected


def test_blocked_positions_take_six_bits_for_each_word():
    draw = 0o77_00_05_04_03_02_01_52  # two octal digits are six bits; word 0 is last
    expected = [1536 + 42, 1600 + 1, 1664 + 2, 1728 + 3, 1792 + 4, 1856 + 5, 1920, 1984 + 63]
    assert blocked.positions(3, [draw]) == expected
    assert blocked.positions(3, [draw, 0xFFFF << 48]) == [*expected, *range(1536, 2048, 64)]


@pytest.mark.law("counters-count")
def test_counting_add_counts_repeats_and_saturates():
    counters = [0, 0, 13, 14, 15, 7]
    counting.add(counters, [0, 1, 1, 2, 3, 3, 4])
    assert counters == [1, 2, 14, 15, 15, 7]


@pytest.mark.parametrize(
    ("positions", "expected"),
    [
        ([0, 3], 0),
        ([2, 1], 1),
        ([1, 2], 1),
        ([1, 1], 0),
        ([2, 2, 3], 2),
        ([3, 4], 14),
        ([4, 4], 15),
        ([4, 4, 3], 14),
    ],
)
def test_counting_count_is_the_tightest_unsaturated_counter(positions, expected):
    assert counting.count([0, 1, 5, 14, 15], positions) == expected


@pytest.mark.law("counters-count", "safe-delete")
def test_counting_remove_undoes_an_add_but_leaves_saturated_counters():
    counters = [1, 2, 14, 15, 7]
    assert counting.remove(counters, [0, 1, 1, 2, 3]) is True
    assert counters == [0, 0, 13, 15, 7]


@pytest.mark.law("counters-count", "refusal-changes-nothing")
@pytest.mark.parametrize("positions", [[0, 1], [1, 0], [2, 1, 1]])
def test_counting_remove_refuses_to_wrap(positions):
    counters = [0, 1, 15]
    assert counting.remove(counters, positions) is False
    assert counters == [0, 1, 15]


def test_counting_merge_saturates():
    counters = [0, 3, 7, 7, 15, 1]
    counting.merge(counters, [2, 4, 7, 8, 15, 1], range(5))
    assert counters == [2, 7, 14, 15, 15, 1]


def test_counting_project_marks_counters_in_use():
    bits = [0] * 5
    counting.project([0, 1, 15, 0, 4], bits, range(4))
    assert bits == [0, 1, 1, 0, 0]
