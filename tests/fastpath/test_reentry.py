"""Ways in which a call can be entered, or left, that once crashed or hung the interpreter."""

import pytest

from structures import run_python
from systems import posix


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("BloomFilter", "left.update(right)"),
        ("BloomFilter", "left.intersection_update(right)"),
        ("BloomFilter", "left.issubset(right), left.approx_items"),
        ("CountingBloomFilter", "left.update(right), left.to_bloom()"),
    ],
)
def test_a_signal_handler_may_clear_a_filter_in_use(name, call):
    """A profiler stands in for the handler, since it runs wherever a handler could."""
    code = f"""
        import sys
        from veribloom_fastpath import {name}
        left, right = {name}(100_000), {name}(100_000)
        interrupts = []

        def interrupt(frame, event, argument):
            left.clear()
            interrupts.append(event)

        sys.setprofile(interrupt)
        {call}
        sys.setprofile(None)
        print(len(interrupts) > 0, bool(left))
    """
    assert run_python(code) == "True False"


@posix
def test_a_child_forked_during_a_query_can_add():
    """The query runs without the GIL, so that is when the other thread gets to fork."""
    code = """
        import os, signal, threading, numpy
        from veribloom_fastpath import BloomFilter
        seen, keys, statuses = BloomFilter(10), numpy.arange(10**6), []

        def query():
            while len(statuses) < 5:
                seen.contains_many(keys)

        threading.Thread(target=query).start()
        for _ in range(5):
            if not os.fork():
                signal.alarm(60)
                seen.add(1)
                os._exit(0 if 1 in seen else 1)
            statuses.append(os.wait()[1])
        print(*statuses)
    """
    assert run_python(code) == "0 0 0 0 0"
