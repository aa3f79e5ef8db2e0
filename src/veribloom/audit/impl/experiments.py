"""The checks that are one short script each, and not a history."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product

from .subject.discovery import LOOSE, LOOSE_RATE, MANY_PROBES
from .subject.implementation import Implementation
from .subject.keys import Keys, KeyType
from .subject.sandbox import START_TIMEOUT
from .subject.script import Context, Script

EQUAL_KEYS = {
    "numbers": [("1", "1.0"), ("1", "True"), ("0.0", "-0.0"), ("2.0**70", "2**70")],
    "tuples": [("(1, 2)", "(1.0, 2)")],
    "byte strings": [('b"ab"', 'bytearray(b"ab")'), ('b"ab"', 'memoryview(b"ab")')],
    "NumPy scalars": [
        ("numpy.int64(5)", "5"),
        ("0.5", "numpy.float32(0.5)"),
        ('"a"', 'numpy.str_("a")'),
    ],
}
CUTS = {
    "with its last byte cut": "data[:-1]",
    "cut to half": "data[: len(data) // 2]",
    "cut to nothing": 'b""',
}
FLIPS = {
    f"with a bit flipped in {where}": f"bytes(b ^ (n == {index}) for n, b in enumerate(data))"
    for where, index in {
        "its middle": "len(data) // 2",
        "its last byte": "len(data) - 1",
        "byte 0": "0",
        "byte 8": "8",
        "byte 16": "16",
    }.items()
}
UNION_SIZES = ((4, 0.1), (30, 0.01), (100, 1e-6), (10_000, 0.1))  # capacity and rate
THREADS = """\
from concurrent.futures import ThreadPoolExecutor
missed = []
def work(start):
    for i in range(start, start + 250):
        {add}
        if not {has}: missed.append(i)
    for i in range(start + 250, start + 500, 50):
        batch = [key(i + j) for j in range(50)]
        {add_batch}
sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(4) as pool: list(pool.map(work, range(0, 2000, 500)))"""


class Experiments:
    """Each public method looks for faults of one kind, if the target offers what that needs."""

    def __init__(self, context: Context, target: Implementation, key_type: KeyType) -> None:
        self._context, self._target, self._key_type = context, target, key_type

    def by_law(self) -> list[tuple[str, Callable[[], None]]]:
        of_python = [("equal-keys", self.equal_keys), ("threads-lose-nothing", self.threads)]
        return [
            *(of_python if self._target.IS_PYTHON else ()),
            ("equal-keys", self.another_process),
            ("rate-kept", self.similar_keys),
            ("monotone", self.monotone),
            ("order-free", self.order_free),
            ("union-exact", self.exact_union),
            ("union-exact", self.union_at_each_size),
            ("union-exact", self.mismatched_union),
            ("damage-refused", self.damage),
        ]

    def equal_keys(self) -> None:
        for family, pairs in EQUAL_KEYS.items():
            for added, asked in pairs:
                self._pair(
                    "equal-keys", added, asked, 0.001, f"equal {family} get different answers"
                )

    def similar_keys(self) -> None:
        """A filter that keeps its rate errs on a given key with a chance of 1e-9 at most."""
        for added, asked in self._key_type.near:
            self._pair("rate-kept", added, asked, 1e-9, "two different keys are taken for one")

    def _pair(self, law: str, added: str, asked: str, rate: float, otherwise: str) -> None:
        """Add one key and ask for another. The filter may refuse either."""
        with self._script(law, f"{added} and {asked}") as script:
            if "numpy" in added + asked:
                script.run("import numpy")
            self._fill(script, Keys(added), 1000, rate)
            has = self._target.has(asked)
            script.prepare(has)
            script.lines.pop()
            script.expect(has if law == "equal-keys" else f"not {has}", otherwise)

    def another_process(self) -> None:
        target, keys = self._target, Keys(count=100)
        if target.offers("save"):
            save, load = target.code("save"), target.code("load")
        elif target.offers("pickle"):
            save, load = "data = pickle.dumps(f)", "g = pickle.loads(data)"
        else:
            return
        with self._script("equal-keys", "another process", promised=True) as script:
            self._fill(script, keys, 1000, 0.01)
            script.prepare(f"assert {target.has_all(keys)}; {save}")
            script.lines[-1] = save
            if target.IS_PYTHON:
                self._read_elsewhere(script, load, keys)
            else:
                script.prepare(f"{load}; assert {target.has_all(keys, 'g')}")
                script.lines[-1] = "restart()"
                self._context.sandbox.run("restart()")
                script.run(load)
                script.require(target.has_all(keys, "g"), "keys vanish in another process")

    def _read_elsewhere(self, script: Script, load: str, keys: Keys) -> None:
        target = self._target
        verdict = f"sys.exit(0 if {target.has_all(keys, 'g')} else 3)"
        reader = self._context.standalone(f"data = sys.stdin.buffer.read()\n{load}\n{verdict}")
        hash_seed = self._context.sandbox.hash_seed + 1
        script.run(f"reader = '''\n{reader}\n'''")
        script.run(f'env = {{**os.environ, "PYTHONHASHSEED": "{hash_seed}"}}')
        call = 'subprocess.run([sys.executable, "-c", reader], input=data, env=env).returncode'
        status = script.evaluate(call, START_TIMEOUT)
        script.count_check()
        if status == 3:
            script.stop("keys vanish in a process with another hash seed", f"assert not {call}")
        if status:
            script.record("it does not load in another process", f"assert not {call}", True)

    def monotone(self) -> None:
        target = self._target
        if self._is_bloom_like():
            with self._script("monotone") as script:
                self._fill(script, replace(LOOSE, count=150), LOOSE.count, LOOSE_RATE)
                script.run(f"before = {target.positives(MANY_PROBES)}")
                script.prepare(target.each("add", replace(LOOSE, start=150, count=50)))
                kept = f"all({target.has('key(i)')} for i in before)"
                script.expect(kept, "an add turns an answer from True to False")

    def order_free(self) -> None:
        target = self._target
        if self._is_bloom_like() and target.offers("comparable") and not target.traits.get("grows"):
            with self._script("order-free") as script:
                self._fill(script, LOOSE, LOOSE.count, LOOSE_RATE)
                late, early = Keys(start=100, count=100), Keys(count=100)
                self._fill(script, late, LOOSE.count, LOOSE_RATE, "g")
                script.prepare(target.each("add", replace(late, count=10), "g"))
                script.prepare(target.each("add", early, "g"))
                same = f"{target.positives(MANY_PROBES)} == {target.positives(MANY_PROBES, 'g')}"
                script.expect(same, "the order of adds, or their repeats, changes answers")

    def exact_union(self) -> None:
        target = self._target
        if target.offers("union", "add", "comparable") and not target.traits.get("grows"):
            with self._script("union-exact", "two halves", promised=True) as script:
                for name, start in (("f", 0), ("g", 100)):
                    half = Keys(start=start, count=100)
                    self._fill(script, half, LOOSE.count, LOOSE_RATE, name)
                script.prepare(target.code("union"))
                self._fill(script, LOOSE, LOOSE.count, LOOSE_RATE, "g")
                united, built = (f"set({target.positives(MANY_PROBES, name)})" for name in "fg")
                more = "a union has false positives that the filter of both key sets has not"
                script.require(f"{united} <= {built}", more)
                same = "f == g" if target.offers("equality") else f"{united} == {built}"
                script.expect(same, "a union differs from the filter of both key sets")

    def union_at_each_size(self) -> None:
        """Two filters of one size and one key have no reason to refuse a union or intersection."""
        target = self._target
        for operation, (capacity, rate) in product(("union", "intersection"), UNION_SIZES):
            if target.offers(operation, "add", "comparable"):
                case = f"{operation} of one key at capacity {capacity}"
                with self._script("union-exact", case, promised=True) as script:
                    for name in "fg":
                        self._fill(script, Keys(), capacity, rate, name)
                    script.run(target.code(operation))

    def mismatched_union(self) -> None:
        target, mine, theirs = self._target, Keys(count=20), Keys(start=20, count=20)
        if target.offers("union", "add"):
            with self._script("union-exact", "two sizes") as script:
                self._fill(script, mine, 100, 0.01)
                self._fill(script, theirs, 3000, 0.001, "g")
                script.prepare(target.code("union"))
                lost = "a union of filters of different sizes neither raises nor keeps their keys"
                script.expect(target.has_all(Keys(count=40)), lost)

    def threads(self) -> None:
        target = self._target
        if not target.offers("add"):
            return
        with self._script("threads-lose-nothing") as script:
            self._fill(script, Keys(count=2000), 4000, 0.01)  # one thread can
            script.lines.clear()
            script.run(target.code("make", capacity=4000, rate=0.01))
            add, has = target.code("add", key="key(i)"), target.has("key(i)")
            batch = f"for each in batch: {target.code('add', key='each')}"
            if target.offers("add_many"):
                batch = target.code("add_many", keys="batch")
            script.run(THREADS.format(add=add, has=has, add_batch=batch))
            kept = f"not missed and {target.has_all(Keys(count=2000))}"
            script.expect(kept, "adds from four threads lose keys")
        self._context.sandbox.close()  # and with it the switch interval, and the threads' memory

    def damage(self) -> None:
        if self._target.offers("save"):
            for name, expression in (CUTS | FLIPS).items():
                self._load_damaged(name, expression)

    def _load_damaged(self, name: str, expression: str) -> None:
        target, keys = self._target, Keys(count=1000)
        with self._script("damage-refused", f"a file {name}") as script:
            self._fill(script, keys, keys.count, 0.01)
            script.prepare(target.code("save"))
            script.prepare(f"assert data != (data := {expression})")
            script.lines[-1] = f"data = {expression}"
            script.count_check()
            if script.attempt(target.code("load")):
                return
            before = script.lines[:-1]
            if script.attempt(f"kept = len({target.positives(keys, 'g')})"):
                effect = "its lookups raise"
            else:
                effect = (
                    f"lacks {keys.count - script.evaluate('kept'):,} of its {keys.count:,} keys"
                )
            script.lines = before
            check = (
                f"try: {target.code('load')}\nexcept Exception: pass\n"
                'else: raise AssertionError("the damaged file loaded")'
            )
            script.record(f"a file {name} loads, and {effect}", check, True)
            kind = "a cut file loads" if name in CUTS else "an altered file loads"
            script.faults[-1] = replace(script.faults[-1], name=kind)

    def _is_bloom_like(self) -> bool:
        target = self._target
        return target.offers("add") and not (target.offers("remove") or target.traits.get("exact"))

    @contextmanager
    def _script(self, law: str, case: str = "", promised: bool = False) -> Iterator[Script]:
        with self._context.script(law, case, promised) as script:
            yield script
        self._context.report(*script.faults)

    def _fill(self, script: Script, keys: Keys, capacity: int, rate: float, f: str = "f") -> None:
        script.prepare(self._target.filled(keys, capacity, rate, f))
        script.tried.add_keys(keys, capacity)
