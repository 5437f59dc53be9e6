"""Letting a worker thread notice that its run was abandoned. Ctrl-C itself reaches only the main thread."""

import threading


class Abandoned(BaseException):
    """Unwinds work that nobody waits for. It is no `Exception`, so it cannot be taken for one row's failure."""


class _Run(threading.local):
    abandoned: threading.Event | None = None


_run = _Run()


def work_until(abandoned: threading.Event) -> None:
    """Have `stop_if_abandoned` stop this thread once the event is set."""
    _run.abandoned = abandoned


def stop_if_abandoned() -> None:
    """Call this between the steps of a loop that may take seconds. It costs no more than any other call."""
    if _run.abandoned is not None and _run.abandoned.is_set():
        raise Abandoned
