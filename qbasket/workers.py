"""Spreading work over threads."""

import collections
import contextlib
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numba

from qbasket import blas, progress
from qbasket.interrupts import stop_if_abandoned, work_until

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_worker = threading.local()


def thread_count() -> int:
    """One a core, unless the environment variable ``NUMBA_NUM_THREADS`` says otherwise. A worker gets one."""
    return 1 if getattr(_worker, "busy", False) else int(numba.config.NUMBA_NUM_THREADS)


@contextlib.contextmanager
def as_a_worker() -> Iterator[None]:
    """Use one thread and show no progress, for a task that has already been spread out."""
    before, _worker.busy = getattr(_worker, "busy", False), True
    try:
        with progress.hidden():
            yield
    finally:
        _worker.busy = before


def in_parallel(work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Generator[Outcome, None, None]:
    """The outcomes in the tasks' order, so that a sum of them does not depend on the number of threads.

    If the caller stops early, as on Ctrl-C, each running task ends at its next `stop_if_abandoned`.
    """
    threads = min(thread_count(), len(tasks))
    with blas.on_one_thread() if len(tasks) > 1 else contextlib.nullcontext():
        if threads > 1:
            yield from _on_threads(work, tasks, threads)
            return
        for task in tasks:
            stop_if_abandoned()
            yield work(task)


def _on_threads(work: Callable[[Task], Outcome], tasks: Sequence[Task], threads: int) -> Iterator[Outcome]:
    def run(task: Task) -> Outcome:
        with as_a_worker():
            return work(task)

    # A pool that lasts only as long as the work is safe across a fork.
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, "qbasket", initializer=work_until, initargs=(abandoned,))
    try:
        running: collections.deque[Future[Outcome]] = collections.deque()
        for task in tasks:
            running.append(pool.submit(run, task))
            if len(running) > 4 * threads:  # few enough to keep memory flat
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
