"""Counts work in the seconds of a nominal core, and learns what those are on this machine.

Plans are made in nominal seconds, so that a run takes the same steps on any machine.
"""

from .work import Scored


class Meter:
    """The work of one call.

    Attributes:
        evaluated: The numberings, nodes and cells scored.
        seconds: What a nominal core would have needed.
    """

    def __init__(self, doubt: float = 0.1) -> None:
        """A short shard says little, so `doubt` seconds at the nominal pace are counted first."""
        self.evaluated = 0
        self.seconds = 0.0
        self._nominal = self._real = doubt

    def count(self, work: Scored) -> None:
        """Add some work that has ended."""
        self.evaluated += work.evaluated
        self.seconds += work.seconds

    def count_timed(self, work: Scored, core_seconds: float) -> None:
        """Add the work of a shard, which also shows the pace of the cores at hand."""
        self.count(work)
        self._nominal += work.seconds
        self._real += core_seconds

    def core_seconds(self, nominal: float) -> float:
        """What the cores at hand need for this much work on a proof."""
        return nominal * self._real / self._nominal
