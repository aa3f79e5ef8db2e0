"""One batch over several threads."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from .batches import Part
from .column import Column

Run = Callable[[int, int], object]

TASK = 1 << 17  # keys that a thread does at a time: enough to pay for taking the GIL between


def shares(part: Part, threads: int) -> int:
    """How many threads can work on `part`. Python objects need the GIL, so they get one."""
    return max(1, min(threads, len(part) // TASK)) if isinstance(part, Column) else 1


def spread(
    runs: Sequence[Run], length: int, keep: Sequence[Callable[[], None]] = (), step: int = TASK
) -> None:
    """Cut `range(length)` into a share for each run, and call `run(start, stop)` on each `step`.

    The first share is done on this thread. Each later one has a thread of its own, and its
    `keep` is called only if no earlier one failed. So an error keeps just the keys before it.
    """
    from threading import Thread  # here, to keep `import veribloom` short

    errors: dict[int, BaseException] = {}
    wanted = len(runs)  # how many shares are still worth doing

    def work(share: int) -> None:
        start, stop = (length * each // len(runs) for each in (share, share + 1))
        for task in range(start, stop, step):
            if share < wanted:
                runs[share](task, min(task + step, stop))

    def guarded(share: int) -> None:
        try:
            work(share)
        except BaseException as error:
            errors[share] = error

    threads = {share: Thread(target=guarded, args=(share,)) for share in range(1, len(runs))}
    try:
        for thread in threads.values():
            with suppress(RuntimeError):  # the system has no more threads to give
                thread.start()
        work(0)
        for share, thread in threads.items():
            if thread.ident is None:
                guarded(share)
            else:
                thread.join()
            if keep:
                keep[share]()
            if share in errors:
                raise errors.pop(share)
    finally:  # after Ctrl-C too, the other threads end with their task
        wanted = 0
        for thread in filter(Thread.is_alive, threads.values()):
            thread.join()
