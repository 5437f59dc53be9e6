"""The ``tolerance`` setting that the exact engines share."""

from qbasket.checks import number


def as_tolerance(value: float) -> float:
    """The converter of a ``tolerance`` setting: a fraction of the gross notional."""
    return number(value, "tolerance", 1e-14, 1)


def missed_tolerance(engine: str, fraction: float, error: float, allowed: float) -> str:
    """The warning for an `error` above what a tolerance of `fraction` `allowed`."""
    reached = f"{fraction * error / allowed:.2g} of the notional" if allowed else f"an error of {error:.2g}"
    return f"{engine} reached {reached}, not its tolerance {fraction:g}"
