"""Showing how far a long run has got, on a terminal or in a notebook."""

import contextlib
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import attrs

from qbasket.numerics.jit.compiler import someone_is_watching

Item = TypeVar("Item")

# Work that is over sooner than the first shows no bar. The second is the time between two drawings.
QUIET_SECONDS, REDRAW_SECONDS = 0.5, 0.25
LAYOUT = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"


@attrs.define(eq=False)
class Stage:
    """A count of steps, which the work adds to and the bar reads."""

    description: str
    total: int
    done: int = 0


class _Screen(threading.local):
    def __init__(self) -> None:
        self.hidden = False
        #: What this thread is doing, from the whole run inwards.
        self.stages: list[Stage] = []


_screen = _Screen()


@contextlib.contextmanager
def hidden() -> Iterator[None]:
    """Show nothing of the work that this thread does in the block."""
    before, _screen.hidden = _screen.hidden, True
    try:
        yield
    finally:
        _screen.hidden = before


@contextlib.contextmanager
def progress(total: int, description: str) -> Iterator[Stage]:
    """A bar once the block has taken a while, even if no step has ended. One within another goes on the same line."""
    stage, stages = Stage(description, total), _screen.stages
    if not total or _screen.hidden or not someone_is_watching():
        yield stage
        return
    with contextlib.nullcontext() if stages else _drawn(stage, stages):
        stages.append(stage)
        try:
            yield stage
        finally:
            stages.remove(stage)


def with_progress(items: Iterable[Item], total: int, description: str) -> Iterable[Item]:
    """The same items, under a bar if there are several. Use it straight in a ``for``, so that an error ends it."""
    return _counted(items, total, description) if total > 1 else items


def _counted(items: Iterable[Item], total: int, description: str) -> Iterator[Item]:
    with progress(total, description) as stage:
        for item in items:
            yield item
            stage.done += 1


@contextlib.contextmanager
def _drawn(whole: Stage, stages: list[Stage]) -> Iterator[None]:
    """A thread draws the bar, since this one may be busy with a single step for seconds."""
    from tqdm import tqdm

    # This imports more, which would crawl on a thread that competes with the work.
    tqdm.get_lock()  # type: ignore[no-untyped-call]
    finished = threading.Event()
    painter = threading.Thread(target=_draw, args=(tqdm, whole, stages, finished), name="qbasket-progress", daemon=True)
    try:
        painter.start()
        yield
    finally:
        finished.set()
        if painter.is_alive():
            painter.join()


def _draw(tqdm: Any, whole: Stage, stages: list[Stage], finished: threading.Event) -> None:
    started = time.time()
    if finished.wait(QUIET_SECONDS):
        return
    with tqdm(desc=whole.description, total=whole.total, leave=False, bar_format=LAYOUT) as bar:
        bar.start_t = started
        while not finished.is_set():
            bar.n = whole.done
            bar.set_postfix_str("".join(f"{part.description}: {part.done / part.total:.0%}" for part in stages[1:2]))
            finished.wait(REDRAW_SECONDS)
