"""What errors and warnings advise. An engine is named only where it applies."""

from qbasket.processes.laws.base import Law


def use_simulation(law: Law) -> str:
    """The advice to simulate, or how to make that possible."""
    if law.sampler(steps=1) is None:
        return "give the process a sample(t, size, rng) method for MonteCarloEngine"
    return "use MonteCarloEngine"


def use_exact_engine(law: Law) -> str:
    """The advice to take a method that converges to the price."""
    if not law.has_transform:
        return use_simulation(law)
    if law.additive:
        return "use BachelierEngine" if law.is_gaussian else use_simulation(law)
    if law.covariance is not None:
        return "use QuadratureEngine"
    return "use FourierEngine" if len(law.assets) <= 2 else use_simulation(law)


def use_another_engine(law: Law) -> str:
    """`use_exact_engine`, with the lower bound where there is no exact engine that is quick."""
    if law.additive or law.covariance is not None or len(law.assets) <= 2 or not law.has_transform:
        return use_exact_engine(law)
    return "use LowerBoundEngine" + ("" if law.sampler(steps=1) is None else " or MonteCarloEngine")
