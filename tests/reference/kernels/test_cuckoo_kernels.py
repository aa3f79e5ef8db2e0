"""Both cuckoo kernels on plain lists, slot by slot."""

import pytest

from veribloom_reference.model.kernels import cuckoo_filter, cuckoo_set


class Watched(list):
    """A list that notes which of its items are used."""

    def __init__(self, items):
        super().__init__(items)
        self.used = set()

    def __getitem__(self, index):
        self.used.add(index)
        return super().__getitem__(index)

    def __setitem__(self, index, value):
        self.used.add(index)
        super().__setitem__(index, value)


# -- The set: two tables of 11, with h1 = x mod 11 and h2 = floor(x / 11) mod 11

STAGES = [
    ([20, 50, 53, 75, 100], {1: 100, 6: 50, 9: 75}, {1: 20, 4: 53}),
    ([67, 105], {1: 67, 6: 105, 9: 53}, {1: 20, 4: 50, 6: 75, 9: 100}),
    ([3, 36, 39], {1: 100, 3: 36, 6: 50, 9: 75}, {0: 3, 1: 20, 3: 39, 4: 53, 6: 67, 9: 105}),
]
STORED = [key for keys, _, _ in STAGES for key in keys]


def home(side, key):
    return 11 + key // 11 % 11 if side else key % 11


def tables(first, second):
    return [table.get(slot) for table in (first, second) for slot in range(11)]


@pytest.mark.law("kick-conserves", "two-locations")
def test_set_follows_the_worked_example():
    slots = tables({}, {})
    for keys, first, second in STAGES:
        for key in keys:
            assert cuckoo_set.insert(slots, home, None, 50, key) is True
        assert slots == tables(first, second)


@pytest.mark.law("kick-conserves", "refusal-changes-nothing")
def test_set_rolls_back_the_key_that_forces_a_rehash():
    for max_kicks in range(50):
        slots = tables(*STAGES[-1][1:])
        assert cuckoo_set.insert(slots, home, None, max_kicks, 6) is False
        assert slots == tables(*STAGES[-1][1:])


def test_set_fits_one_cycle_in_each_component():
    homes = {"x": (2, 1), "y": (2, 1), "w": (4, 2), "z": (4, 0), "u": (4, 2)}
    slots = tables({}, {})
    for key in homes:
        assert cuckoo_set.insert(slots, lambda s, key: 11 * s + homes[key][s], None, 50, key)
    assert slots == tables({2: "y", 4: "u"}, {0: "z", 1: "x", 2: "w"})


def test_set_kicks_as_often_as_it_may():
    assert cuckoo_set.insert(tables({9: 20}, {}), home, None, 1, 53) is False
    assert cuckoo_set.insert(tables({9: 20}, {}), home, None, 2, 53) is True


@pytest.mark.law("two-locations", "safe-delete", "exact")
def test_set_lookup_and_delete_use_two_slots():
    full = tables(*STAGES[-1][1:])
    for key in range(121):
        slots = Watched(full)
        assert cuckoo_set.contains(slots, home, key) is (key in STORED)
        assert cuckoo_set.remove(slots, home, None, key) is (key in STORED)
        assert slots == [None if stored == key else stored for stored in full]
        assert slots.used <= {home(0, key), home(1, key)}


# -- The filter: four buckets, in which a fingerprint's last digit is its offset


def other(bucket, fingerprint):
    return (fingerprint % 10 - bucket) % 4


def buckets(*contents):
    return [slot for bucket in contents for slot in [*bucket, 0, 0, 0, 0][:4]]


def insert(slots, bucket, fingerprint, max_kicks=20):
    return cuckoo_filter.insert(
        slots, other, lambda step: (2 + 3 * step) % 4, max_kicks, bucket, fingerprint
    )


@pytest.mark.law("two-locations")
def test_filter_alternate_is_its_own_inverse():
    assert [cuckoo_filter.alternate(bucket, 2, 5) for bucket in range(5)] == [2, 1, 0, 4, 3]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (([], [], [], []), ([], [], [], [91])),
        (([], [], [], [11]), ([], [], [91], [11])),
        (([], [], [11, 21], [11, 0, 21]), ([], [], [11, 21], [11, 91, 21])),
        (([], [], [1, 1, 1], [1, 1, 1, 1]), ([], [], [1, 1, 1, 91], [1, 1, 1, 1])),
    ],
)
def test_filter_takes_the_lowest_lane_of_the_emptier_bucket(before, after):
    slots = buckets(*before)
    assert insert(slots, 3, 91) is True
    assert slots == buckets(*after)


@pytest.mark.law("kick-conserves")
@pytest.mark.parametrize("lane", range(4))
def test_filter_moves_a_resident_aside(lane):
    def bucket(resident):
        return [resident if each == lane else 1 for each in range(4)]

    slots = buckets([], [5], [1, 1, 1, 1], bucket(20))
    assert insert(slots, 3, 91, max_kicks=1) is True
    assert slots == buckets([], [5, 20], [1, 1, 1, 1], bucket(91))


@pytest.mark.law("kick-conserves")
def test_filter_follows_a_chain_of_evictions():
    before = buckets([], [10, 20, 30, 41], [11, 21, 33, 51], [61, 71, 81, 101])
    slots = list(before)
    assert cuckoo_filter.insert(slots, other, lambda step: 2, 2, 3, 91) is False
    assert slots == before
    # 91 evicts 81 into bucket 2, where it evicts 33 into bucket 1, where 41 makes way.
    assert cuckoo_filter.insert(slots, other, lambda step: 2, 3, 3, 91) is True
    assert slots == buckets([41], [10, 20, 30, 33], [11, 21, 81, 51], [61, 71, 91, 101])


@pytest.mark.law("kick-conserves", "refusal-changes-nothing")
def test_filter_rolls_back_when_kicks_run_out():
    before = [10 * slot + slot * slot // 3 % 4 for slot in range(1, 17)]
    for max_kicks in range(12):
        slots = list(before)
        assert insert(slots, 3, 991, max_kicks) is False
        assert slots == before


@pytest.mark.law("two-locations", "safe-delete")
@pytest.mark.parametrize("slot", range(16))
def test_filter_lookup_and_delete_use_two_buckets(slot):
    slots = Watched(91 if each == slot else 5 for each in range(16))
    assert cuckoo_filter.contains(slots, other, 3, 91) is (slot >= 8)
    assert cuckoo_filter.remove(slots, other, 3, 91) is (slot >= 8)
    left = 0 if slot >= 8 else 91
    assert slots == [left if each == slot else 5 for each in range(16)]
    assert slots.used <= set(range(8, 16))


@pytest.mark.law("safe-delete")
def test_filter_removes_one_copy_at_a_time():
    slots = buckets([], [], [91], [5, 91, 91])
    assert cuckoo_filter.copies(slots, 3, 91) == 2
    for left in (([91], [5, 0, 91]), ([91], [5]), ([], [5])):
        assert cuckoo_filter.remove(slots, other, 3, 91) is True
        assert slots == buckets([], [], *left)
