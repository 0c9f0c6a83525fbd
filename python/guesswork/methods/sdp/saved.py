"""What a checkpoint holds of the method sdp.

It promises the best strategy, the best dual, the pool of numberings and the open nodes of a proof.
A field with a default is only a cache, which spares a continued run some work.
"""

from typing import Any, NamedTuple

from ..._base.types import Array, Indices
from ..._runner.frontier import Stack
from ..setting import Strategy
from . import tuning

UNLIMITED = 2**64 - 1


class NodeCost(NamedTuple):
    """What a kind of proof costs.

    Attributes:
        seconds_each: What a nominal core needs for one node or cell.
        steps_per_path: The nodes or cells that an estimate scores for each one that it follows.
    """

    seconds_each: float
    steps_per_path: int

    def steps(self, seconds: float) -> int:
        """How many a nominal core takes in this time."""
        return int(min(seconds / self.seconds_each, UNLIMITED))

    def followed(self, effort: float) -> int:
        """How many nodes an estimate can follow in `effort` seconds, and at least 16."""
        return max(self.steps(effort) // self.steps_per_path, 16)


class SavedProof(NamedTuple):
    """The `terms` hold the model. Another machine would round its way to another one."""

    name: str
    terms: Any
    open: list[Stack]
    cost: NodeCost
    most_steps: int
    steps: int = 0
    seconds_left: float | None = None


class Purpose(NamedTuple):
    """Why a proof was begun, and for which reduction.

    Attributes:
        aim: The trace of the dual, off which it is to take the `loss`.
        is_last: Whether it would close the gap. Any other is for a weaker bound.
    """

    aim: float
    loss: float
    is_last: bool
    most_seconds: float
    basis: Array
    error: float


class SavedPending(NamedTuple):
    """The proof that is under way."""

    proof: SavedProof
    purpose: Purpose


class SavedLoop(NamedTuple):
    """Numberings mean the same in any basis, so the pool serves on any machine."""

    pool: Indices
    pending: SavedPending | None
    budget: float = tuning.FIRST_BUDGET
    searched: float = 0.0
    seconds_left: float | None = None


class SavedBlock(NamedTuple):
    """The work on one block of states."""

    strategy: Strategy
    dual: Array
    loop: SavedLoop | None
    use_symmetry: bool = True
    has_ended: bool = False
