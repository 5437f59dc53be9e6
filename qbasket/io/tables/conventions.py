"""Settling a convention, such as the decimal mark, from the cells that can be read in only one way."""

from collections import Counter

import attrs

MAJORITY = 3  # how many times over one convention must outnumber another, for the other's cells to count as slips


@attrs.define
class Evidence:
    """Counts cells by the conventions that they fit, and keeps the place of the first of each sort."""

    votes: Counter[str] = attrs.Factory(Counter)
    examples: dict[str, str] = attrs.Factory(dict)
    ambiguous: list[str] = attrs.Factory(list)

    def add(self, fitting: tuple[str, ...], place: str) -> None:
        if len(fitting) == 1:
            self.votes[fitting[0]] += 1
            self.examples.setdefault(fitting[0], place)
        elif fitting:
            self.ambiguous.append(place)

    def winner(self) -> str | None:
        for convention, count in self.votes.most_common(1):
            if count >= MAJORITY * (self.votes.total() - count):
                return convention
        return None

    def doubt(self) -> str | None:
        """Why the file cannot be read without being told the convention, if it cannot."""
        if self.winner() is None and self.votes:
            return " and ".join(self.examples.values()) + " disagree"
        if self.winner() is None and self.ambiguous:
            return f"{self.ambiguous[0]} can be read in two ways"
        return None
