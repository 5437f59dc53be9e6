"""After any sequence of changes, live objects give what freshly built ones do.

For a longer search: ``python -m tests.test_random_changes SEEDS STEPS``.
"""

import collections
import copy
import pickle
import random
import sys
import warnings

import attrs
import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from tests.support import Listener

ASSETS = ("X", "Y", "Z")
# Each role's values. Some are refused when assigned, and some only when priced.
LEVELS = {
    "spot": [80.0, 90.0, 95.0, 100.0, 104.0, 110.0, 120.0] * 3 + [-5.0, np.nan],
    "rate": [0.0, 0.01, 0.03, -0.005, 0.06, "high"],
    "vol": [0.1, 0.2, 0.25, 0.3, 0.4] * 3 + [0.0, -0.1],
    "correlation": [-0.3, 0.0, 0.4, 0.7, 0.9] * 3 + [1.5],
}
GREEKS = ["delta", "gamma", "vega", "correlation_sensitivity", "theta", "rho"]


@attrs.define(eq=False)
class ScaledEngine(qb.PricingEngine):
    """A user's engine, with a Quote of its own."""

    scale: qb.Quote = attrs.field(factory=lambda: qb.Quote(1.0))

    def calculate(self, option):
        return qb.PricingResult(abs(self.scale.value) * qb.QuadratureEngine(self.process).calculate(option).value)


KINDS = {
    "market": {qb.MarketData: ["spots", "rate", "dividend_yields", "futures", "valuation_date", "day_count"]},
    "process": {
        qb.BlackScholesProcess: ["market", "vols", "correlation"],
        qb.BachelierProcess: ["market", "vols", "correlation"],
        qb.DisplacedJumpDiffusionProcess: ["market", "vols", "correlation", "shifts", "jump_intensities", "jump_vols"],
    },
    "engine": {
        qb.AutoEngine: ["process", "tolerance"],
        qb.QuadratureEngine: ["process", "tolerance"],
        qb.HermiteEngine: ["process", "moments"],
        qb.MonteCarloEngine: ["process", "paths", "seed"],
        ScaledEngine: ["process", "scale"],
    },
    "option": {qb.BasketOption: ["weights", "strike", "expiry", "kind", "engine"]},
}


@attrs.define(eq=False)
class Node:
    """A live object, and a plain record of what it was last given. A portfolio's fields are its positions."""

    cls: type
    fields: dict
    live: object = None

    def built(self, convert):
        if self.cls is not qb.Portfolio:
            return self.cls(**replaced(self.fields, convert))
        portfolio = qb.Portfolio()
        for name, (part, quantity) in self.fields.items():
            portfolio.add(convert(part), quantity, name)
        return portfolio

    def holds(self, other):
        return self is other or (self.cls is qb.Portfolio and any(p.holds(other) for p, _ in self.fields.values()))


def replaced(value, convert):
    if isinstance(value, dict):
        return {key: replaced(entry, convert) for key, entry in value.items()}
    return convert(value) if isinstance(value, Node) else value


def live(node):
    return node.live


def fresh(node, held=frozenset()):
    """A new object. A bad Quote spares an option that does not hold its asset, but no new process would accept it."""
    if node.cls is qb.BasketOption:
        held = {asset for asset, weight in node.fields["weights"].items() if weight}
    if node.cls in KINDS["process"]:
        by_asset = {"vols", "jump_intensities", "jump_vols"} & set(node.fields)
        node = Node(node.cls, node.fields | {field: mended(node.fields[field], held) for field in by_asset})
    return node.built(lambda part: fresh(part, held))


def mended(value, held):
    if isinstance(value, dict):
        return {asset: mended(entry, held & {asset}) for asset, entry in value.items()}
    return 0.35 if isinstance(value, Node) and value.fields["value"] < 0 and not held else value


def outcome(instrument, request="npv"):
    """The numbers by label, or None for one of our errors. `instrument` is called, since building may fail too."""
    try:
        answer = getattr(instrument(), request)()
    except qb.QBasketError:
        return None
    if isinstance(answer, pd.DataFrame):
        return {(row, column): x for column, cells in answer.to_dict().items() for row, x in cells.items()}
    return answer.to_dict() if isinstance(answer, pd.Series) else {"": answer}


def agree(found, expected):
    return found == (expected and pytest.approx(expected, rel=1e-10, abs=1e-10))


class PricePaths:
    """A few objects of each kind, tangled at random."""

    def __init__(self, seed):
        self.rng, self.counts = random.Random(seed), collections.Counter()
        self.pools, self.watches, self.left_behind = collections.defaultdict(list), [], []
        for role, levels in LEVELS.items():
            for level in levels[:4]:
                self.keep(role, Node(qb.Quote, {"value": level}))
        for kind, count in {"market": 2, "process": 2, "engine": 3, "option": 4}.items():
            while len(self.pools[kind]) < count:
                self.create(kind)
        for _ in range(3):
            self.keep("portfolio", Node(qb.Portfolio, {}))

    def keep(self, kind, node):
        node.live = node.live or node.built(live)
        self.pools[kind].append(node)

    def any(self, *kinds):
        return self.rng.choice(self.pools[self.rng.choice(kinds)][-4:])

    def level(self, role, *others):
        return self.rng.choice([self.any(role), self.any(role), self.rng.choice(LEVELS[role]), *others])

    def value_for(self, field):
        rng = self.rng
        if field in KINDS:
            return self.any(field)
        if field == "spots":
            return {asset: self.any("spot") for asset in rng.sample(ASSETS, 3)}
        if field == "weights":
            return {asset: rng.choice([1, 1, 0.5, -1, 0]) for asset in rng.sample(ASSETS, rng.randint(1, 3))}
        pillars = rng.choice([[0.5, 2.0], [0.25, 1.0], ["2026-09-01", "2027-09-01"]])
        yields, vols = qb.YieldCurve(pillars, [0.01, 0.04]), qb.VolCurve(pillars, [0.3, 0.25])
        return rng.choice(
            {
                "rate": [self.level("rate", yields)],
                "dividend_yields": [self.level("rate"), {rng.choice([*ASSETS, "W"]): self.level("rate", yields)}],
                "futures": [(), ("X",), ("Y", "Z"), ("W",)],
                "valuation_date": ["2026-01-02", "2026-03-31", "2026-07-01"] * 2 + [None, "soon"],
                "day_count": ["ACT/365F", "ACT/360", "30/360", "ACT"],
                "vols": [self.level("vol"), {asset: self.level("vol", vols) for asset in ASSETS}],
                "correlation": [self.level("correlation", [[1, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 1]])],
                "shifts": [0.0, -20.0, [10.0, 0.0, 5.0], [1.0]],
                "jump_intensities": [0.0, {"X": self.level("vol")}],
                "jump_vols": [self.level("vol")],
                "tolerance": [1e-3, 1e-5, -1],
                "moments": [4, 6, 5],
                "paths": [256, 512, 0],
                "seed": [0, 1, -1],
                "scale": [self.any("vol")],
                "strike": [0, 5, 50, 100, 150, np.inf],
                "expiry": [0.25, 1.0, 1.5, 0, "2026-06-01", "2027-01-04", 46000],
                "kind": ["call", "put", "straddle"],
            }[field]
        )

    def create(self, kind=None):
        kind = kind or self.rng.choice(list(KINDS))
        cls, fields = self.rng.choice(list(KINDS[kind].items()))
        try:
            self.keep(kind, Node(cls, {field: self.value_for(field) for field in fields}))
        except qb.InputError:
            self.counts["refused"] += 1

    def assign(self, kinds=(*KINDS, "option")):
        """An assignment is refused just when a new object with that value would be."""
        node = self.any(*kinds)
        field = self.rng.choice(list(node.fields))
        role = next((role for role in LEVELS if node in self.pools[role]), None)
        value = self.rng.choice(LEVELS[role]) if role else self.value_for(field)
        if field == "spots":  # a market keeps the order of its assets
            value = {asset: value[asset] for asset in node.fields["spots"]}
        try:
            Node(node.cls, node.fields | {field: value}).built(live)
        except qb.InputError:
            self.counts["refused"] += 1
            with pytest.raises(qb.InputError):
                setattr(node.live, field, replaced(value, live))
        else:
            node.fields[field] = value
            setattr(node.live, field, replaced(value, live))

    def move_a_quote(self):
        self.assign(("spot", "spot", *LEVELS))

    def trade(self):
        book, name = self.any("portfolio"), self.rng.choice("abcd")
        part, quantity = self.any("option", "option", "portfolio"), self.rng.choice([1, -2, 0.5])
        if name in book.fields and self.rng.random() < 0.8:
            del book.fields[name]
            book.live.remove(name)
        elif name in book.fields or part.holds(book):
            self.counts["refused"] += 1
            with pytest.raises(qb.InputError):
                book.live.add(part.live, quantity, name)
        else:
            book.fields[name] = part, quantity
            book.live.add(part.live, quantity, name)

    def copy_one(self):
        node = self.any(kind := self.rng.choice([*KINDS, "portfolio"]))
        self.keep(kind, Node(node.cls, dict(node.fields), copy.copy(node.live)))

    def copy_all(self):
        """Go on with a deep copy. What happens to it must not reach the original."""
        old = self.any("option", "portfolio")
        self.left_behind = [(old.live, outcome(lambda: fresh(old)))]
        nodes = [node for pool in self.pools.values() for node in pool]
        clone = self.rng.choice([copy.deepcopy, lambda objects: pickle.loads(pickle.dumps(objects))])
        for node, twin in zip(nodes, clone([node.live for node in nodes]), strict=True):
            node.live = twin
        self.watches = []

    def listen(self):
        """Half of the listeners price at once; the others leave the instrument stale."""
        if len(self.watches) == 2:
            node, listener, _ = self.watches.pop(0)
            node.live.unregister(listener)
        node, prices = self.any("option", "portfolio"), self.rng.random() < 0.5
        listener = Listener(node.live, lambda: outcome(lambda: node.live) if prices else "called")
        self.watches.append([node, listener, outcome(lambda: fresh(node))])

    def step(self):
        actions = {self.move_a_quote: 12, self.assign: 12, self.trade: 6, self.create: 2, self.copy_one: 2}
        actions |= {self.listen: 2, self.copy_all: 1}
        (action,) = self.rng.choices(list(actions), list(actions.values()))
        action()
        self.counts[action.__name__] += 1
        for watch in self.watches:
            self.check_listener(watch)
        for instrument, expected in self.left_behind:
            assert agree(outcome(lambda instrument=instrument: instrument), expected)
        # Only some, so that changes also meet objects that are stale or were never priced.
        for _ in range(self.rng.randint(1, 3)):
            self.check(self.any("option", "portfolio"), self.rng.choice(["npv"] * 12 + GREEKS))

    def check(self, node, request):
        expected = outcome(lambda: fresh(node), request)
        assert agree(outcome(lambda: node.live, request), expected), (request, node)
        self.counts["failed alike" if expected is None else "prices" if request == "npv" else "greeks"] += 1

    def check_listener(self, watch):
        node, listener, before = watch
        watch[2] = now = outcome(lambda: fresh(node))
        if not agree(now, before):
            assert listener.heard, node
            self.counts["heard"] += 1
        assert all(heard == "called" or agree(heard, now) for heard in listener.heard), node
        listener.heard.clear()


def wander(seed, steps):
    world = PricePaths(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qb.QBasketWarning)
        for _ in range(steps):
            world.step()
    return world.counts


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_live_objects_give_what_fresh_ones_do(seed):
    counts = wander(seed, 150)
    assert all(counts[event] for event in ("prices", "greeks", "heard", "refused"))


if __name__ == "__main__":
    seeds, steps = map(int, sys.argv[1:])
    print(dict(sum((wander(seed, steps) for seed in range(seeds)), collections.Counter())))
