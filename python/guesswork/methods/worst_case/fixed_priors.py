"""The solves for fixed priors that the search for the worst ones is made of, block by block."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import linalg
from ..._base.types import EPSILON, Array, Floats
from ..._runner.checkpoint import Fields
from ..preparation import Reduction
from ..qubit import ball
from ..sdp.loop import Loop, Next
from ..sdp.meter import Meter
from ..sdp.record import Record
from ..sdp.search import optimiser_for
from ..setting import Strategy

# Receives some priors, and a dual of the block's given states that is feasible under them.
OnProof = Callable[[Floats, Array], object]


class Answer(NamedTuple):
    """A good strategy for some priors, and a cautious estimate of their guesswork."""

    strategy: Strategy
    estimate: float


class Solver(ABC):
    """Solves one block under any priors. The states of its `reduction` are not weighted."""

    # Whether each solve is quick, and comes with its proof.
    is_direct = True

    def __init__(self, reduction: Reduction, tol: float, meter: Meter, on_proof: OnProof) -> None:
        self._reduction = reduction
        self._tol = tol
        self._meter = meter
        self._on_proof = on_proof
        self._traces = linalg.traces(reduction.setting.weighted)

    @abstractmethod
    def solve(self, priors: Floats, accuracy: float) -> Answer:
        """Solve to this relative `accuracy`."""

    def prove(self, priors: Floats, budget: float | None) -> Answer:
        """Work on the lower bound for one turn, or with no `budget` to the end.

        Returns the best strategy that came of it, since a proof may turn up better ones.
        """
        return self.solve(priors, self._tol)

    def adopt(self, strategy: Strategy) -> None:  # noqa: B027 - a direct solve needs no start
        """Begin from a strategy that was found elsewhere."""

    def saved(self) -> Fields:
        """The fields for a checkpoint."""
        return {}

    def restore(self, saved: Fields) -> None:  # noqa: B027
        """Go on from those fields."""

    def seconds_left(self) -> float | None:
        """About what a nominal core needs for the last proof, if that has been estimated."""
        return 0.0

    def _under(self, priors: Floats) -> tuple[Reduction, float]:
        """The block under these priors, scaled so that its traces sum to 1, and its weight."""
        weight = max(float(priors @ self._traces), 1e-100)
        factors = priors / weight
        reduction = self._reduction
        setting = reduction.setting._replace(
            weighted=reduction.setting.weighted * factors[:, None, None]
        )
        error = reduction.error * float(factors.max())
        return reduction._replace(setting=setting, error=error, is_optional=False), weight


def solver_for(reduction: Reduction, tol: float, meter: Meter, on_proof: OnProof) -> Solver:
    """The solver that suits the block's dimension."""
    kind = {1: _Line, 2: _Qubits}.get(reduction.setting.weighted.shape[1], _AnyStates)
    return kind(reduction, tol, meter, on_proof)


class _Line(Solver):
    """In one dimension the likeliest state goes first."""

    def solve(self, priors: Floats, accuracy: float) -> Answer:
        reduction, weight = self._under(priors)
        strategy = reduction.setting.blind()
        terms = np.sort(linalg.traces(reduction.setting.weighted))[::-1]
        terms = terms * reduction.setting.sorted_cost.levels
        bound = float(terms.sum() - 32 * EPSILON * np.abs(terms).sum())
        self._on_proof(priors, weight * reduction.lifted_dual(np.array([[bound]])))
        return Answer(strategy, weight * bound)


class _Qubits(Solver):
    def solve(self, priors: Floats, accuracy: float) -> Answer:
        reduction, weight = self._under(priors)
        states, sorted_cost, _ = reduction.setting
        found = ball.from_matrices(states, sorted_cost, accuracy, self._meter.limits, None)
        self._meter.count(found.evaluated, 0.0)
        effects = found.effects
        dual = found.dual
        if not np.iscomplexobj(states):
            # Real states cannot tell a matrix from its conjugate, and so from the mean of the two.
            effects, dual = effects.real, dual.real
        self._on_proof(priors, weight * reduction.lifted_dual(dual))
        return Answer(Strategy(found.numberings, effects), weight * found.bound)


class _AnyStates(Solver):
    """Keeps its numberings from one solve to the next, and proves only when it is asked to."""

    is_direct = False

    def __init__(self, reduction: Reduction, tol: float, meter: Meter, on_proof: OnProof) -> None:
        super().__init__(reduction, tol, meter, on_proof)
        uniform, _ = self._under(np.full(len(self._traces), 1 / len(self._traces)))
        self._optimiser = optimiser_for(uniform.setting, tol, meter)
        # The latest work on a proof, and that of an earlier run if it has not been taken up yet.
        self._proving: tuple[Floats, Record, Loop] | None = None
        self._saved_proving: Fields | None = None
        self._seconds_left: float | None = None

    def adopt(self, strategy: Strategy) -> None:
        self._optimiser.adopt(strategy)

    def saved(self) -> Fields:
        proving = self._saved_proving
        if self._proving:
            priors, record, loop = self._proving
            proving = {"priors": priors, "dual": record.dual, "loop": loop.saved()}
            proving["best"] = self._optimiser.best
        return {"optimiser": self._optimiser.saved(), "proving": proving}

    def restore(self, saved: Fields) -> None:
        self._optimiser.restore(saved["optimiser"])
        # Its dual was for other priors.
        self._optimiser.move_to(self._optimiser.setting, math.inf)
        self._saved_proving = saved["proving"]

    def seconds_left(self) -> float | None:
        return self._proving[2].seconds_left() if self._proving else self._seconds_left

    def solve(self, priors: Floats, accuracy: float) -> Answer:
        reduction, weight = self._under(priors)
        optimiser = self._optimiser
        self._seconds_left = self.seconds_left()
        self._proving = None
        optimiser.move_to(reduction.setting, accuracy / 4)
        while not optimiser.is_settled:
            optimiser.round(is_brief=True)
            gap = optimiser.value - optimiser.estimate()
            if gap <= accuracy * optimiser.setting.sorted_cost.scale(optimiser.value):
                break
        return Answer(optimiser.best, weight * optimiser.estimate())

    def prove(self, priors: Floats, budget: float | None) -> Answer:
        reduction, weight = self._under(priors)
        optimiser = self._optimiser
        if not np.array_equal(reduction.setting.weighted, optimiser.setting.weighted):
            self._proving = None
            optimiser.move_to(reduction.setting, 0.0)
        record = Record(
            len(reduction.basis), lambda kept: self._on_proof(priors, weight * kept.dual)
        )
        loop = Loop(reduction, optimiser, record, self._meter)
        saved = self._saved_proving
        if saved and np.array_equal(saved["priors"], priors):
            record.dual = max(record.dual, saved["dual"], key=lambda dual: np.trace(dual).real)
            optimiser.adopt(Strategy(**saved["best"]))
            loop.restore(saved["loop"])
            self._on_proof(priors, weight * record.dual)
        self._proving = priors, record, loop
        self._saved_proving = None
        while loop.turn(budget=budget) is Next.ANOTHER_TURN and budget is None:
            pass
        return Answer(optimiser.best, weight * (optimiser.estimate() if budget else record.lower()))
