"""Spreading work over threads, and showing how far it has got."""

import collections
import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numba

from qbasket import blas
from qbasket.numerics.jit.compiler import someone_is_watching

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# Work that is over sooner than this shows no progress bar.
QUIET_SECONDS = 2.0

_worker = threading.local()


def thread_count() -> int:
    """One a core, unless the environment variable ``NUMBA_NUM_THREADS`` says otherwise. A worker gets one."""
    return 1 if getattr(_worker, "busy", False) else int(numba.config.NUMBA_NUM_THREADS)


@contextlib.contextmanager
def as_a_worker() -> Iterator[None]:
    """Use one thread and show no progress, for a task that another scheduler has already spread out."""
    before, _worker.busy = getattr(_worker, "busy", False), True
    try:
        yield
    finally:
        _worker.busy = before


def in_parallel(work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
    """The outcomes in the tasks' order, so that a sum of them does not depend on the number of threads."""
    threads = min(thread_count(), len(tasks))
    with blas.on_one_thread() if len(tasks) > 1 else contextlib.nullcontext():
        yield from _on_threads(work, tasks, threads) if threads > 1 else map(work, tasks)


def _on_threads(work: Callable[[Task], Outcome], tasks: Sequence[Task], threads: int) -> Iterator[Outcome]:
    # A pool that lasts only as long as the work is safe across a fork.
    pool = ThreadPoolExecutor(threads, "qbasket", initializer=setattr, initargs=(_worker, "busy", True))
    try:
        running: collections.deque[Future[Outcome]] = collections.deque()
        for task in tasks:
            running.append(pool.submit(work, task))
            if len(running) > 4 * threads:  # few enough to keep memory flat, and Ctrl-C prompt
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def with_progress(items: Iterable[Outcome], total: int, description: str) -> Iterable[Outcome]:
    """The same items, with a progress bar once they have taken a while, on a terminal or in a notebook."""
    if total < 2 or getattr(_worker, "busy", False) or not someone_is_watching():
        return items
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    bar: Any = tqdm(items, desc=description, total=total, delay=QUIET_SECONDS, leave=False, bar_format=layout)
    return bar  # type: ignore[no-any-return]
