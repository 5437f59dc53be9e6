"""A user's own classes, as they were when a release pickled them."""

import attrs

import qbasket as qb


@attrs.define(eq=False)
class TaggedOption(qb.BasketOption):
    tag: str = ""
