"""One batch over several threads."""

from collections.abc import Callable, Sequence

from .batches import Part
from .column import Column

Run = Callable[[int, int], object]

TASK = 1 << 17  # keys that a thread takes at a time: enough to pay for taking the GIL between


def shares(part: Part, threads: int) -> int:
    """How many threads can work on `part`. Python objects need the GIL, so they get one."""
    return max(1, min(threads, len(part) // TASK)) if isinstance(part, Column) else 1


def spread(runs: Sequence[Run], length: int) -> int:
    """Cover `range(length)` with calls of `run(start, stop)`, each run on a thread of its own."""
    from threading import Thread  # here, to keep `import veribloom` short

    tasks = list(reversed(range(0, length, TASK)))
    errors: list[BaseException] = []

    def work(run: Run) -> None:
        try:
            while (start := _take(tasks)) is not None:
                run(start, min(start + TASK, length))
        except BaseException as error:  # Ctrl-C too: the other threads end after their task
            tasks.clear()
            errors.append(error)

    threads = [Thread(target=work, args=(run,)) for run in runs[1:]]
    try:
        for thread in threads:
            thread.start()
        work(runs[0])
    finally:
        tasks.clear()
        for thread in filter(Thread.is_alive, threads):
            thread.join()
    if errors:
        raise errors[0]
    return length


def _take(tasks: list[int]) -> int | None:
    try:
        return tasks.pop()
    except IndexError:
        return None
