"""Running tasks that share one large input, on this machine's threads or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import attrs

from qbasket.checks import brief
from qbasket.errors import InputError
from qbasket.workers import as_a_worker, in_parallel, with_progress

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
) -> Iterator[Outcome]:
    """``work(shared, task)`` for each task, in their order."""
    if client is not None:
        outcomes = _on_cluster(work, shared, tasks, client)
    else:
        outcomes = (in_parallel if threaded else map)(lambda task: work(shared, task), tasks)
    yield from with_progress(outcomes, len(tasks), description)


@attrs.frozen(eq=False)
class _Parcel:
    """Keeps Dask from looking inside an argument for keys and futures."""

    contents: Any


def _on_cluster(
    work: Callable[[Any, Any], Outcome], shared: Any, tasks: Sequence[Any], client: Any
) -> Iterator[Outcome]:
    if not all(hasattr(client, method) for method in ("submit", "map", "cancel")):
        raise InputError(f"client must be a distributed.Client, not {brief.repr(client)}")
    if getattr(client, "asynchronous", False):
        raise InputError("client is asynchronous, but this call waits for its results; pass a blocking Client")
    # As a task, not scattered: the scheduler can then make it again if the workers that held it are lost.
    sent = client.submit(_deliver, _Parcel(shared), pure=False)
    futures = client.map(_qbasket_task, [_Parcel((work, task)) for task in tasks], [sent] * len(tasks), pure=False)
    try:
        for future in futures:
            yield future.result()
            future.release()
    finally:
        if client.status == "running":
            client.cancel([sent, *futures])


def _deliver(parcel: _Parcel) -> _Parcel:
    return parcel


def _qbasket_task(parcel: _Parcel, shared: _Parcel) -> Any:
    work, task = parcel.contents
    with as_a_worker():
        return work(shared.contents, task)
