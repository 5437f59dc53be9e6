"""Keeping NumPy's matrix products on one thread while ours are at work, since the two pools would fight for cores."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from typing import Any

import threadpoolctl


@functools.cache
def _libraries() -> Any:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")  # the search takes milliseconds


class _Limit:
    """It is set for the whole process, so the first to want it sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self.lock, self.holders, self.undo = threading.RLock(), 0, contextlib.ExitStack()

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self.lock:
            if not self.holders:
                self.undo.enter_context(_libraries().limit(limits=1))
            self.holders += 1
        try:
            yield
        finally:
            with self.lock:
                self.holders -= 1
                if not self.holders:
                    self.undo.close()

    def unlock_in_child(self) -> None:
        """A thread that held the lock at a fork is not there to release it."""
        self.lock = threading.RLock()


_limit = _Limit()
on_one_thread = _limit.held
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.unlock_in_child)
