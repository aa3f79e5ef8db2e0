"""The reference kernels at the edges to which `make mutate` pointed."""

import pytest

from veribloom_reference.model.kernels import (
    cuckoo_filter,
    cuckoo_set,
    fuse,
    rice,
    rotating,
    scalable,
)


def test_fuse_cells_take_their_offsets_from_two_parts_of_the_word():
    word = 0b1101 << 18 | 0b10_0110
    assert fuse.cells_of(21, word, 16) == (21, 32 + (5 ^ 13), 48 + (5 ^ 6))
    assert fuse.cells_of(3, 2**64 - 1, 8) == (3, 8 + 4, 16 + 4)
    assert fuse.cells_of(24, 0, 8) == (24, 32, 40)


def test_fuse_fingerprints_have_the_widths_of_the_spec():
    assert fuse.WIDTHS == (8, 16, 32)


@pytest.mark.parametrize("own", [0, 2, 3])
def test_fuse_assignment_makes_one_fingerprint_present(own):
    cells = [0b1100_0110, 99, 0b1010_1100, 0b0111_1010]
    cells[own] = 0
    fuse.assign(cells, own, (0, 2, 3), 0b1001_0111)
    assert cells[0] ^ cells[2] ^ cells[3] == 0b1001_0111
    assert [mark for mark in range(256) if fuse.contains(cells, (0, 2, 3), mark)] == [0b1001_0111]


def test_fuse_peeling_takes_all_but_the_core():
    triples = {3: (0, 1, 2), 5: (1, 2, 3), 6: (2, 3, 4), 9: (3, 4, 5), 12: (3, 4, 5)}
    loads, sums = [0] * 6, [0] * 6
    for word, triple in triples.items():
        fuse.enter(loads, sums, triple, word)
    assert (loads, sums) == ([1, 2, 3, 4, 3, 2], [3, 6, 0, 6, 3, 5])
    queue = [0, 0, 5]
    assert fuse.peel(loads, sums, triples.get, queue) == [(0, 3), (1, 5), (2, 6)]
    assert (loads, sums) == ([0, 0, 0, 2, 2, 2], [0, 0, 0, 5, 5, 5])
    assert queue == [0, 0, 5, 1, 2]


@pytest.mark.parametrize(
    ("gap", "low_bits", "bits"),
    [(0, 1, "10"), (13, 2, "000110"), (7, 3, "1111"), (46, 4, "0010111"), (3, 1, "011")],
)
@pytest.mark.parametrize("at", [0, 3, 6])
def test_rice_code_is_unary_then_low_bits(gap, low_bits, bits, at):
    code = [1] * at + [0] * len(bits)
    rice.put(code, at, gap, low_bits)
    assert code == [1] * at + list(map(int, bits))
    assert rice.length(gap, low_bits) == len(bits)
    assert rice.get(code, at, len(code), low_bits) == gap
    assert rice.get(code, at, len(code) - 1, low_bits) == -1


def test_scalable_adds_to_the_last_stage_and_looks_in_all():
    stages = [([0, 0], [0]), ([0, 0], [1]), ([0, 0], [0, 1]), ([0, 0], [1])]
    assert not scalable.contains(stages)
    scalable.add(stages)
    assert [bits for bits, _ in stages] == [[0, 0], [0, 0], [0, 0], [0, 1]]
    assert scalable.contains(stages)
    assert scalable.contains(stages[::-1])


def test_a_cuckoo_set_has_sides_0_and_1():
    slots, home = [None, None, 7], lambda side, key: side
    assert not cuckoo_set.contains(slots, home, 7)
    assert not cuckoo_set.remove(slots, home, None, 7)


def test_a_cuckoo_filter_stays_in_the_first_bucket_if_that_is_emptier():
    slots = [0, 0, 0, 0, 5, 0, 0, 0]
    assert cuckoo_filter.insert(slots, lambda bucket, _: 1 - bucket, lambda _: 0, 1, 0, 9)
    assert slots == [9, 0, 0, 0, 5, 0, 0, 0]


@pytest.mark.parametrize("empty", [0, 5, 9])
def test_a_rehash_offers_each_key_until_one_is_refused(empty):
    slots, offered = [3, empty, 7, 4], []
    assert cuckoo_set.move(slots, range(4), empty, lambda key: offered.append(key) or True)
    assert offered == [3, 7, 4]
    assert not cuckoo_set.move(slots, range(4), empty, lambda key: offered.append(key) or key != 7)
    assert offered[3:] == [3, 7]


@pytest.mark.parametrize("capacity", range(1, 12))
def test_generations_take_their_room_in_turn(capacity):
    room, generations, cursor = -(-capacity // 2), [[0] * 40 for _ in range(3)], {0: 0}

    def wipe(number):
        generations[number][:] = [0] * 40

    assert rotating.room_for(capacity) == room
    for key in range(40):
        rotating.add(generations, cursor, room, wipe, [key])
        turn, adds = divmod(key, room)
        assert cursor == {0: 3 * (adds + 1) + turn % 3}
        kept = [each for each in range(40) if rotating.contains(generations, [each])]
        assert kept == list(range(max(turn - 2, 0) * room, key + 1))


def test_a_generation_past_its_room_is_rotated_too():
    cursor, wiped = {0: 3 * 9}, []
    rotating.add([[0], [0], [0]], cursor, 4, wiped.append, [0])
    assert (cursor, wiped) == ({0: 3 + 1}, [1])
