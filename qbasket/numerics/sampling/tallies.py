"""The running sums from which a simulation's mean and error follow."""

from qbasket.numerics.arrays import Floats
from qbasket.numerics.jit.compiler import compiled, inner

# The columns of a tally: the count, five sums, and the largest residual in size.
COLUMNS = 7
PATHS, RESIDUAL, CONTROL, RESIDUAL_SQUARED, PRODUCT, CONTROL_SQUARED, LARGEST = range(COLUMNS)


@compiled
def tally(payoffs: Floats, controls: Floats, control_mean: float, centre: float, sums: Floats) -> None:
    """Fill each row of `sums` from an equal run of paths. The residual, less `centre`, is payoff less control."""
    run = len(payoffs) // len(sums)
    for row in range(len(sums)):
        first = row * run
        _tally_run(payoffs[first : first + run], controls[first : first + run], control_mean, centre, sums[row])


@inner
def _tally_run(payoffs: Floats, controls: Floats, control_mean: float, centre: float, sums: Floats) -> None:
    r = c = rr = rc = cc = largest = 0.0
    for j in range(len(payoffs)):
        residual, control = payoffs[j] - controls[j] - centre, controls[j] - control_mean
        r, c = r + residual, c + control
        rr, rc, cc = rr + residual * residual, rc + residual * control, cc + control * control
    for j in range(len(payoffs)):
        largest = max(largest, abs(payoffs[j] - controls[j] - centre))
    (
        sums[PATHS],
        sums[RESIDUAL],
        sums[CONTROL],
        sums[RESIDUAL_SQUARED],
        sums[PRODUCT],
        sums[CONTROL_SQUARED],
        sums[LARGEST],
    ) = len(payoffs), r, c, rr, rc, cc, largest
