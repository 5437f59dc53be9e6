"""Running tasks that share one large input, on this machine's threads or on a Dask cluster."""

import contextlib
import functools
import pickle
import uuid
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from qbasket.checks import brief
from qbasket.errors import InputError
from qbasket.extras import require
from qbasket.progress import progress
from qbasket.release import CHECKSUM
from qbasket.workers import as_a_worker, in_parallel

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def run_tasks(
    work: Callable[[Shared, Task], Outcome],
    shared: Shared,
    tasks: Sequence[Task],
    description: str,
    client: Any = None,
    threaded: bool = True,
) -> Generator[Outcome, None, None]:
    """``work(shared, task)`` for each task, in their order. Closing it abandons the rest."""
    if client is not None:
        outcomes = _on_cluster(work, shared, tasks, client)
    elif threaded:
        outcomes = in_parallel(lambda task: work(shared, task), tasks)
    else:
        outcomes = (work(shared, task) for task in tasks)
    with progress(len(tasks), description) as stage, contextlib.closing(outcomes):
        for outcome in outcomes:
            stage.done += 1
            yield outcome


def _on_cluster(
    work: Callable[[Any, Any], Outcome], shared: Any, tasks: Sequence[Any], client: Any
) -> Generator[Outcome, None, None]:
    if not all(hasattr(client, method) for method in ("submit", "map", "cancel", "run")):
        raise InputError(f"client must be a distributed.Client, not {brief.repr(client)}")
    if getattr(client, "asynchronous", False):
        raise InputError("client is asynchronous, but this call waits for its results; pass a blocking Client")
    fault, deliver, qbasket_task = _portable_functions(CHECKSUM)
    _refuse(client.run(fault, on_error="ignore"))  # a worker that is lost meanwhile is Dask's to replace
    # Our objects travel as bytes, since Dask hangs on a task that a worker cannot unpickle.
    dumps = require("distributed.protocol.pickle", "dask").dumps
    # As a task, not scattered: the scheduler can then make it again if the workers that held it are lost.
    sent = client.submit(deliver, dumps((work, shared, uuid.uuid4())), pure=False)
    futures = client.map(qbasket_task, [dumps(task) for task in tasks], [sent] * len(tasks), pure=False)
    try:
        for future in futures:
            faults, outcome = future.result()
            _refuse(faults)
            yield outcome
            future.release()
    finally:
        if client.status == "running":
            client.cancel([sent, *futures])


def _refuse(faults: dict[str, str | None]) -> None:
    """Raise if any worker, by its address, has a fault."""
    if unfit := sorted(address for address, fault in faults.items() if fault):
        others = f", and {len(unfit) - 1:,} more cannot be used either" if len(unfit) > 1 else ""
        raise InputError(
            f"the Dask worker at {unfit[0]} {faults[unfit[0]]}{others}; "
            "install the same code on every worker as on this machine, and restart them"
        )


def _portable_functions(checksum: str) -> tuple[Callable[..., Any], ...]:
    """What workers are sent. Nested functions pickle whole, so these run without qbasket if they use no global."""

    def fault() -> str | None:
        try:
            import qbasket  # noqa: F401
        except Exception as error:
            return f"cannot import qbasket ({error})"
        try:
            from qbasket.release import CHECKSUM as found
        except ImportError:
            return "has an older version of qbasket"
        if found != checksum:
            return f"has another version of qbasket (its source has the checksum {found}, not {checksum})"
        return None

    def deliver(shared: bytes) -> bytes:
        return shared

    def qbasket_task(task: bytes, shared: bytes) -> tuple[dict[str, str], Any]:
        from distributed import get_worker

        if not (reason := fault()):  # it may have joined since the others were asked
            try:
                from qbasket.analysis.cluster import _unpack

                job = _unpack(task, shared)
            except (ImportError, AttributeError) as error:
                reason = f"lacks something that this run needs ({error})"
            else:
                return {}, job()
        return {get_worker().address: reason}, None

    return fault, deliver, qbasket_task


# A run's input is unpickled once on each worker. The random id in it keeps two runs from sharing objects.
_load_shared = functools.lru_cache(maxsize=1)(pickle.loads)


def _unpack(task: bytes, shared: bytes) -> Callable[[], Any]:
    work, contents, _ = _load_shared(shared)
    return functools.partial(as_a_worker()(work), contents, pickle.loads(task))
