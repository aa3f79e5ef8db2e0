"""Filters with one deliberate fault each. Most are faults that a real library has had."""

import hashlib
import math
import os
import random
import threading
import time

from sound_filters import Bloom, Bounded, Counting, Rich, SetWrapper

# -- no-false-negatives


class ForgetsWhenOverfull(SetWrapper):
    remove = None

    def __init__(self, capacity, error_rate):
        self.keys, self.limit = set(), 15 * capacity

    def add(self, key):
        if len(self.keys) >= self.limit:
            self.keys.clear()
        self.keys.add(key)


class SkipsEmptyKey(Bloom):
    def add(self, key):
        if key:
            super().add(key)


class DividesByKeyLength(Bloom):
    def add(self, key):
        self.share = 1 / len(key)
        super().add(key)


class WrapsAt256(Bloom):
    def add(self, key):
        for position in set(self.positions(key)):
            self.cells[position] = (self.cells[position] + 1) % 256


class IgnoresAddsAfterClear(Rich):
    def clear(self):
        super().clear()
        self.add = lambda key: None


class BadAtSomeSizes(SetWrapper):
    """No directed history has one of these capacities."""

    def __init__(self, capacity, error_rate):
        self.keys, self.room = set(), capacity if 1 < capacity < 10 else math.inf

    def add(self, key):
        if len(self.keys) < self.room:
            self.keys.add(key)


class WearsOut(Bloom):
    """Of its tiny filters, only the first keeps keys."""

    tiny = 0

    def __init__(self, capacity, error_rate):
        super().__init__(capacity, error_rate)
        WearsOut.tiny += capacity <= 10
        if capacity <= 10 and self.tiny > 1:
            self.add = lambda key: None


class Hangs(SetWrapper):
    def add(self, key):
        if key == -1:
            threading.Event().wait()
        super().add(key)


class Crashes(SetWrapper):
    def add(self, key):
        if key == "\ud800":
            os.abort()
        super().add(key)


class CrashesAtOnce(SetWrapper):
    def add(self, key):
        os._exit(7)


class EatsMemory(SetWrapper):
    def add(self, key):
        if key == "":
            self.table = bytes(2**40)
        super().add(key)


class Panics(SetWrapper):
    def add(self, key):
        if key == "\ud800":
            raise KeyboardInterrupt("<script>\x1b[2J\0</script>")
        super().add(key)


class DropsLastKey:
    def build(self, keys, error_rate):
        return frozenset(keys[:100])


# -- equal-keys


class UsesHash(Bloom):
    def encode(self, key):
        return b"%d" % hash(key)


class UsesRepr(Bloom):
    def encode(self, key):
        return ascii(key).encode()


# -- rate-kept


class DoubleHashing(Bloom):
    def positions(self, key):
        first, step, *_ = super().positions(key) * 2
        return [(first + i * step) % self.size for i in range(self.hashes)]


class TooSmall(Bloom):
    def __init__(self, capacity, error_rate):
        super().__init__(math.ceil(capacity * 0.6), error_rate)


class SkipsFirstCharacter(Bloom):
    def encode(self, key):
        return super().encode(key[1:])


class HashesAPrefix(Bloom):
    def encode(self, key):
        return super().encode(key)[:256]


class ShortDigest(Bloom):
    def encode(self, key):
        return hashlib.sha256(super().encode(key)).digest()[:2]


class Stages:
    """Each new stage has the whole of the target rate."""

    def __init__(self, capacity, error_rate):
        self.stages, self.room, self.capacity, self.rate = [], 0, capacity, error_rate

    def add(self, key):
        if not self.room:
            self.room = self.capacity << len(self.stages)
            self.stages.append(Bloom(self.room, self.rate))
        self.stages[-1].add(key)
        self.room -= 1

    def __contains__(self, key):
        return any(key in stage for stage in self.stages)


class GrowsLoosely:
    grows = True
    make = Stages


# -- batch-is-loop


class BatchDropsTail(Rich):
    def update(self, keys):
        super().update(keys[: len(keys) // 4 * 4] or keys)


class BatchOfWrapping(Bloom):
    """The fault is in `add`, which its batch calls."""

    update = Rich.update

    def add(self, key):
        for position in set(self.positions(key)):
            self.cells[position] = (self.cells[position] + 1) % 2


class BatchAnswersTrue(Rich):
    def contains_many(self, keys):
        return [True] * len(keys)


# -- refusal-changes-nothing, safe-delete and the laws that an adapter declares


class DropsAVictim(Bounded):
    def is_full(self):
        if self.count < self.capacity:
            return False
        self.entries.popitem()
        return True


class StoresCollisionsOnce(Bounded):
    def is_full(self):
        return False

    def add(self, key):
        self.entries[self.fingerprint(key)] = 1


class LowersSaturated(Counting):
    def remove(self, key):
        for position in self.positions(key):
            self.cells[position] = max(0, self.cells[position] - 1)


class CrashesAtRemove(Counting):
    def remove(self, key):
        os._exit(7)


class RefusesToRemove(Counting):
    def remove(self, key):
        raise KeyError("absent")


class CountsDistinct:
    make = Counting

    def count(self, f, key):
        return int(key in f)


class InventsEntries:
    class make(Bounded):
        def is_full(self):
            self.count += self.count >= self.capacity
            return self.count > self.capacity

    def entries(self, f):
        return f.count


class NeverForgets:
    exact = True
    multiset = False
    make = SetWrapper

    def remove(self, f, key):
        pass


class BreaksInvariant(SetWrapper):
    def check_invariants(self):
        if len(self.keys) > 20:
            raise AssertionError("too many")


# -- round-trip and damage-refused


class SharesCells(Rich):
    def copy(self):
        twin = super().copy()
        twin.cells = self.cells
        return twin


class LoadsWrongHashCount(Rich):
    @classmethod
    def from_bytes(cls, data):
        self = super().from_bytes(data)
        self.hashes = 7
        return self


class RefusesToLoad(Rich):
    @staticmethod
    def check(data):
        raise ValueError("bad header")


class LoadsUnreadable(Rich):
    @classmethod
    def from_bytes(cls, data):
        self = super().from_bytes(data)
        self.cells = []
        return self


class RefusesToSave(Rich):
    def to_bytes(self):
        raise ValueError("no disk")


class Unchecked(Rich):
    @staticmethod
    def check(data):
        pass


# -- threads-lose-nothing, monotone, order-free and union-exact


class Races(SetWrapper):
    def add(self, key):
        keys = self.keys | {key}
        time.sleep(1e-4)
        self.keys = keys


class Resalts(Bloom):
    """It keeps its keys, and rebuilds with another salt at 175 of them."""

    def __init__(self, capacity, error_rate):
        super().__init__(capacity, error_rate)
        self.keys = []

    def add(self, key):
        super().add(key)
        self.keys.append(key)
        if len(self.keys) == 175:
            self.salt, self.cells = key.encode(), bytearray(self.size)
            for each in self.keys:
                super().add(each)


class UnionByXor(Rich):
    def __or__(self, other):
        return self.combine(other, int.__xor__)


class UnionOfEverything(Rich):
    def __or__(self, other):
        return self.combine(other, lambda mine, theirs: 1)


class UnionOfAnySize(Rich):
    def __or__(self, other):
        return super().__or__(other) if self.size == other.size else self


class UnionRaises(Rich):
    def __or__(self, other):
        return self.cells >> other.cells


class UnionRaisesWhenHalfFull(Rich):
    def __or__(self, other):
        math.log(self.cells.count(0) - 0.6 * self.size)
        return super().__or__(other)


class UnionRefusesTinyOnes(Rich):
    def __or__(self, other):
        assert self.size > 256
        return super().__or__(other)


class UnionChecksTypeBackwards(Rich):
    def __or__(self, other):
        if isinstance(other, Rich):
            raise TypeError("expected a filter")
        return super().__or__(other)


class UnionRaisesOnceLoaded(Rich):
    @classmethod
    def from_bytes(cls, data):
        self = super().from_bytes(data)
        self.combine = lambda other, rule: 1 / 0
        return self


class UnionRefusesItsLike(Rich):
    def __or__(self, other):
        raise ValueError("incompatible")


class IntersectsInPlace(Bloom):
    def intersection(self, other):
        self.cells[:] = map(int.__gt__, self.cells, other.cells)


class RemoveOverruns(Counting):
    def remove(self, key):
        self.cells[self.size] -= 1


class RemoveOverrunsSometimes(Counting):
    def remove(self, key):
        if key[0]:
            super().remove(key)


class WrongAtLooseRates(Bloom):
    def __contains__(self, key):
        return super().__contains__(key) and not (self.hashes == 2 and self.size > 2000)


# -- backends-agree, against Rich


class PortWithOtherHash(Rich):
    """It hashes only the long keys differently."""

    def encode(self, key):
        return super().encode(key)[-240:]


class PortThatRefuses(Rich):
    def add(self, key):
        if key == "":
            raise ValueError("empty")
        super().add(key)


# -- For baselines: a known bug, and then a second one with the same symptom


class AlsoSkipsATab(SkipsEmptyKey):
    def add(self, key):
        if key != "\tc":
            super().add(key)


class SkipsAda(Bloom):
    def add(self, key):
        if key != "Ada":
            super().add(key)


class AlsoSkipsBob(SkipsAda):
    def add(self, key):
        if key != "BOB":
            super().add(key)


class AlsoWraps(WrapsAt256):
    def add(self, key):
        if key:
            super().add(key)


class AlsoBadAtSomeSizes(BadAtSomeSizes):
    def add(self, key):
        if key != "":
            super().add(key)


class SkipsEmptyText(SetWrapper):
    def add(self, key):
        if key != "":
            super().add(key)


class FarTooSmall(Bloom):
    def __init__(self, capacity, error_rate):
        super().__init__(math.ceil(capacity * 0.2), error_rate)


class LosesByChance(SetWrapper):
    remove = None

    def add(self, key):
        if len(self.keys) < 12 or random.random() > 0.03:
            super().add(key)


# -- For programs, whose processes differ in more than a hash seed


class SaltedByProcess(Rich):
    def encode(self, key):
        return b"%d " % os.getpid() + super().encode(key)


class EvictsAtRandom(SetWrapper):
    remove = None

    def add(self, key):
        if len(self.keys) >= 150 and key not in self.keys:
            self.keys.remove(random.choice(list(self.keys)))
            raise OverflowError("full")
        super().add(key)


class CrashesAtDrop(Rich):
    def free(self):
        os.abort()


class HangsAtDrop(Rich):
    def free(self):
        threading.Event().wait()


class HasEightSlots(Bloom):
    """It has no `drop`."""

    made = 0

    def __init__(self, capacity, error_rate):
        super().__init__(capacity, error_rate)
        HasEightSlots.made += 1
        if self.made > 8:
            os.abort()


class ReusesCells(Rich):
    """As with malloc for calloc, a new filter has what a dropped one of its size left."""

    freed = ()

    def __init__(self, capacity, error_rate):
        super().__init__(capacity, error_rate)
        if len(self.freed) == self.size:
            self.cells[:] = self.freed

    def free(self):
        ReusesCells.freed = self.cells


class ForgetsAfterADrop(Rich):
    """It takes to ignoring one key, but only once it has dropped a filter of the first size."""

    spoilt = False

    def add(self, key):
        if key or not self.spoilt:
            super().add(key)

    def free(self):
        ForgetsAfterADrop.spoilt |= self.size == self.shape(100, 0.01)[0]


class CrashesOnce(Bloom):
    def add(self, key):
        if not key and not os.path.exists(os.environ["MARK"]):
            os.mkdir(os.environ["MARK"])
            os.abort()
        super().add(key)


class TooSmallOnce(Bloom):
    """Only in the first process that makes a filter for 10 keys."""

    def __init__(self, capacity, error_rate):
        mine = os.path.join(os.environ["MARK"], str(os.getpid()))
        if capacity == 10 and not os.path.exists(os.environ["MARK"]):
            os.makedirs(mine)
        super().__init__(1 if os.path.exists(mine) else capacity, error_rate)
