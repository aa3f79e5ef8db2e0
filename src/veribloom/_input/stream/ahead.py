"""Run a generator in a thread, so that reading and using its items overlap."""

import signal
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from queue import Empty, Queue
from typing import Any, TypeVar

Item = TypeVar("Item")

DEPTH = 2  # items that may wait
_PATIENCE = 0.1  # seconds; a thread that is stuck on a silent pipe is left there


@contextmanager
def ahead(items: Generator[Item, None, None], *, may_block: bool) -> Iterator[Iterator[Item]]:
    """The same items, made in a thread while the caller is busy. Errors keep their place."""
    queue: Queue[tuple[bool, Any]] = Queue(DEPTH)
    stop = threading.Event()

    def work() -> None:
        if hasattr(signal, "pthread_sigmask"):  # only the main thread can act on these
            signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP))
        try:
            with closing(items):
                for item in items:
                    queue.put((True, item))
                    if stop.is_set():
                        return
            queue.put((False, None))
        except BaseException as error:
            queue.put((False, error))

    thread = threading.Thread(target=work, daemon=True)
    with suppress(RuntimeError):  # this process may have no more threads
        thread.start()
    if thread.ident is None:
        with closing(items):
            yield items
        return
    try:
        yield _received(queue)
    finally:
        stop.set()
        with suppress(Empty):
            while True:
                queue.get_nowait()
        thread.join(_PATIENCE if may_block else None)


def _received(queue: Queue[tuple[bool, Any]]) -> Iterator[Any]:
    while (message := queue.get())[0]:
        yield message[1]
    if message[1] is not None:
        raise message[1]
