"""Connecting to a Dask scheduler."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from qbasket.cli.messages import tell
from qbasket.errors import InputError
from qbasket.extras import require

CONNECT_SECONDS = 5


@contextlib.contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    """A client of the scheduler for as long as the block lasts; None without an address."""
    if address is None:
        yield None
        return
    if not address.strip():
        raise InputError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    distributed = require("distributed", "dask")
    logging.disable(logging.CRITICAL)  # Dask logs tracebacks of errors that it also raises
    try:
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}); check the address, or leave out --scheduler"
            ) from None
        with contextlib.closing(client):
            if not client.nthreads():
                tell(f"The scheduler at {address} has no workers yet; waiting for one.")
            yield client
    finally:
        logging.disable(logging.NOTSET)
