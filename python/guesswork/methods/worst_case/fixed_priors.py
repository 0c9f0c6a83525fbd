"""The solves for fixed priors that the search for the worst ones is made of, block by block."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import forms, linalg
from ..._base.types import EPSILON, Array, Floats, Indices
from ..._runner.steps import Steps
from ..preparation import Reduction
from ..qubit import ball
from ..sdp import loop
from ..sdp.loop import Loop, TurnEnd
from ..sdp.optimiser import Optimiser
from ..sdp.record import Record
from ..sdp.saved import SavedLoop
from ..sdp.search import optimiser_for
from ..setting import Strategy

# Receives some priors, and a dual of the block's given states that is feasible under them.
OnProof = Callable[[Floats, Array], object]


class Answer(NamedTuple):
    """A good strategy for some priors, and a cautious estimate of their guesswork."""

    strategy: Strategy
    estimate: float


class _SavedProving(NamedTuple):
    priors: Floats
    dual: Array
    best: Strategy
    loop: SavedLoop


class SavedSolver(NamedTuple):
    """The pool of numberings, and any work on a proof."""

    pool: Indices
    proving: _SavedProving | None


class Solver(ABC):
    """Solves one block under any priors. The states of its `reduction` are not weighted."""

    # Whether each solve is quick, and comes with its proof.
    is_direct = True

    def __init__(self, reduction: Reduction, tol: float, on_proof: OnProof) -> None:
        self._reduction = reduction
        self._tol = tol
        self._on_proof = on_proof
        self._traces = linalg.traces(reduction.setting.weighted)

    @abstractmethod
    def solve(self, priors: Floats, accuracy: float) -> Steps[Answer]:
        """Solve to this relative `accuracy`."""

    def prove(self, priors: Floats, budget: float | None) -> Steps[Answer]:
        """Work on the lower bound for one turn, or with no `budget` to the end.

        Returns the best strategy that came of it, since a proof may turn up better ones.
        """
        return self.solve(priors, self._tol)

    def begin(self, saved: SavedSolver | None) -> Steps[None]:
        """Get ready for the first solve."""
        yield from ()

    def adopt(self, strategy: Strategy) -> Steps[None]:
        """Begin from a strategy that was found elsewhere. A direct solve needs none."""
        yield from ()

    def saved(self) -> SavedSolver | None:
        """What a checkpoint holds of it."""
        return None

    def is_in_a_proof(self, priors: Floats) -> bool:
        """Whether an earlier call has left a proof for these priors unfinished."""
        return False

    def work_left(self) -> float | None:
        """About what a nominal core needs for the last proof, if that has been estimated."""
        return 0.0

    def _under(self, priors: Floats) -> tuple[Reduction, float]:
        """The block under these priors, scaled so that its traces sum to 1, and its weight."""
        weight = max(float(priors @ self._traces), 1e-100)
        factors = priors / weight
        reduction = self._reduction
        setting = reduction.setting._replace(
            states=reduction.setting.weighted * factors[:, None, None]
        )
        error = reduction.error * float(factors.max())
        return reduction._replace(setting=setting, error=error, is_optional=False), weight


def solver_for(reduction: Reduction, tol: float, on_proof: OnProof) -> Solver:
    """The solver that suits the block's dimension."""
    kind = {1: _Line, 2: _Qubits}.get(reduction.setting.weighted.shape[1], _AnyStates)
    return kind(reduction, tol, on_proof)


class _Line(Solver):
    """In one dimension the likeliest state goes first."""

    def solve(self, priors: Floats, accuracy: float) -> Steps[Answer]:
        yield from ()
        reduction, weight = self._under(priors)
        strategy = reduction.setting.blind()
        terms = np.sort(linalg.traces(reduction.setting.weighted))[::-1]
        terms = terms * reduction.setting.sorted_cost.levels
        bound = float(terms.sum() - 32 * EPSILON * np.abs(terms).sum())
        self._on_proof(priors, weight * reduction.lifted_dual(np.array([[bound]])))
        return Answer(strategy, weight * bound)


class _Qubits(Solver):
    def solve(self, priors: Floats, accuracy: float) -> Steps[Answer]:
        reduction, weight = self._under(priors)
        states, sorted_cost = reduction.setting.weighted, reduction.setting.sorted_cost
        found = yield from ball.from_matrices(states, sorted_cost, accuracy, is_saved=False)
        effects = forms.dense(found.effects)
        dual = found.dual
        if not np.iscomplexobj(states):
            # Real states cannot tell a matrix from its conjugate, and so from the mean of the two.
            effects, dual = effects.real, dual.real
        self._on_proof(priors, weight * reduction.lifted_dual(dual))
        return Answer(Strategy(found.numberings, effects), weight * found.bound)


class _AnyStates(Solver):
    """Keeps its numberings from one solve to the next, and proves only when it is asked to."""

    is_direct = False
    _optimiser: Optimiser
    # The latest work on a proof, and that of an earlier call if it has not been taken up yet.
    _proving: tuple[Floats, Record, Loop] | None = None
    _earlier: _SavedProving | None = None
    _work_left: float | None = None

    def begin(self, saved: SavedSolver | None) -> Steps[None]:
        uniform, _ = self._under(np.full(len(self._traces), 1 / len(self._traces)))
        self._optimiser = yield from optimiser_for(uniform.setting, self._tol)
        if saved:
            self._optimiser.add(saved.pool)
            self._earlier = saved.proving

    def adopt(self, strategy: Strategy) -> Steps[None]:
        return self._optimiser.adopt(strategy)

    def saved(self) -> SavedSolver:
        proving = self._earlier
        if self._proving:
            priors, record, own = self._proving
            proving = _SavedProving(priors, record.dual, self._optimiser.best, own.saved())
        return SavedSolver(self._optimiser.pool(), proving)

    def is_in_a_proof(self, priors: Floats) -> bool:
        earlier = self._earlier
        return bool(earlier and earlier.loop.pending and np.array_equal(earlier.priors, priors))

    def work_left(self) -> float | None:
        return self._proving[2].work_left() if self._proving else self._work_left

    def solve(self, priors: Floats, accuracy: float) -> Steps[Answer]:
        reduction, weight = self._under(priors)
        optimiser = self._optimiser
        self._work_left = self.work_left()
        self._proving = None
        yield from optimiser.move_to(reduction.setting, accuracy / 4)
        while not optimiser.is_settled:
            yield from optimiser.round(is_brief=True)
            gap = optimiser.value - optimiser.estimate()
            if gap <= accuracy * optimiser.setting.sorted_cost.scale(optimiser.value):
                break
        return Answer(optimiser.best, weight * optimiser.estimate())

    def prove(self, priors: Floats, budget: float | None) -> Steps[Answer]:
        reduction, weight = self._under(priors)
        optimiser = self._optimiser
        if not np.array_equal(reduction.setting.weighted, optimiser.setting.weighted):
            self._proving = None
            yield from optimiser.move_to(reduction.setting, 0.0)
        record = Record(len(reduction.basis), lambda dual: self._on_proof(priors, weight * dual))
        earlier = self._earlier
        saved = None
        if earlier and np.array_equal(earlier.priors, priors):
            saved = earlier.loop
            record.dual = earlier.dual
            self._on_proof(priors, weight * record.dual)
            yield from optimiser.adopt(earlier.best)
        own = yield from loop.begun(reduction, optimiser, record, saved=saved)
        self._proving = priors, record, own
        self._earlier = None
        while (yield from own.turn(budget=budget)) is TurnEnd.GOING_ON and budget is None:
            pass
        return Answer(optimiser.best, weight * (optimiser.estimate() if budget else record.lower()))
