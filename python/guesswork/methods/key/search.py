"""Brackets the guesswork of a key: block by block for one signal, and then for all of them."""

import math
from collections.abc import Callable

import numpy as np

from ..._base import forms, linalg
from ..._base.types import Array, frozen
from ..._runner.steps import (
    Counting,
    Keep,
    Search,
    Standing,
    Steps,
    finishes,
    in_any_case,
    in_overtime,
    interruptible,
    outlook,
    within,
)
from ..._symmetry import blocks
from ..._values.sorted_cost import sort_cost
from ...ensemble import Ensemble, weighted_states
from ...key import CLOSE_EXPONENTS, KeySolution
from .. import choice
from ..bracket import DEFAULT_SECONDS, Problem
from . import factors, tuning
from .guesses import GuessIntegral, exponent_of, lower_bits
from .part import KeyPart


class KeySearch(Search):
    """The search for one key. It has a result wherever it is stopped."""

    def __init__(self, ensemble: Ensemble, signals: int) -> None:
        self._ensemble = ensemble
        self._signals = signals
        self._split: blocks.Split | None = None
        self._parts: list[KeyPart] = []
        self._short_kets: Array | None = None
        self._is_finished = True

    def standing(self) -> Standing:
        lower = max(math.log2(sum(part.lower for part in self._parts)) - 1e-13, 0.0)
        return Standing((lower, math.log2(sum(part.upper for part in self._parts)) + 1e-13))

    def steps(self) -> Steps[KeySolution]:
        """Search for as long as time allows, and then count the guesses."""
        yield from within(self.measurements(), share=0.5, default=DEFAULT_SECONDS / 2)
        yield Keep(self)
        yield Counting("cells")
        yield from within(self._for_each_part(KeyPart.prove), share=0.9, default=DEFAULT_SECONDS)
        return (yield from in_any_case(self._result))

    def measurements(self) -> Steps[list[Array]]:
        """The kets that are best for a long key, and for a short one those for a single signal."""
        yield from in_overtime(self._seek_blocks())
        yield from in_any_case(self._begin)
        yield Keep(self)
        is_classical = all(part.kets.size == 1 for part in self._parts)
        if self._signals <= tuning.MOST_SHORT_SIGNALS and not is_classical:
            yield from finishes(self._solve_one_signal(), share=0.5)
            yield Keep(self)
        yield from self._for_each_part(KeyPart.find)
        return self._candidates()

    def _candidates(self) -> list[Array]:
        return [kets for kets in (self._whole_kets(), self._short_kets) if kets is not None]

    def _seek_blocks(self) -> Steps[None]:
        states, priors = self._ensemble.states, self._ensemble.priors

        def is_faithful(split: blocks.Split) -> bool:
            return bool((split.errors <= factors.ROUNDING * priors).all())

        most_error = factors.ROUNDING * priors.max()
        arguments = states, priors, most_error, is_faithful
        self._split = yield from interruptible(blocks.first_split, *arguments)

    def _begin(self) -> Steps[None]:
        yield from ()
        split = self._split or blocks.Split.into_one(weighted_states(self._ensemble))
        found = factors.blocks_of(split, self._ensemble.priors)
        self._parts = [KeyPart(block, self._signals) for block in found]

    def _for_each_part(self, work: Callable[[KeyPart], Steps[None]]) -> Steps[None]:
        """The open parts share the time equally. The small ones go first, and leave theirs over."""
        parts = [part for part in self._parts if not part.is_closed()]
        parts.sort(key=lambda part: part.block.factors.size)
        for done, part in enumerate(parts):
            self._is_finished &= yield from finishes(work(part), 1 / (len(parts) - done))

    def _solve_one_signal(self) -> Steps[None]:
        """The measurement that is best for one signal may also be better for a few."""
        ensemble = self._ensemble
        problem = Problem(ensemble, sort_cost(None, len(ensemble)), 1e-4)
        steps = choice.solve(problem, "auto")
        found = yield from within(steps, most=tuning.SHORT_SECONDS, is_shown=False)
        values, vectors = np.linalg.eigh(forms.dense(found.effects))
        is_used = values > 1e-6
        kets = vectors.swapaxes(1, 2)[is_used] * np.sqrt(values[is_used])[:, None]
        self._short_kets = linalg.orthonormal(kets)

    def _result(self) -> Steps[KeySolution]:
        proofs = tuple(part.proof for part in self._parts)
        candidates = self._candidates()
        long_kets = candidates[0]

        tables = [factors.root_table(proofs, kets) for kets in candidates]

        # Take the measurement that needs fewer guesses at this length.
        integrals = [GuessIntegral(table, self._signals) for table in tables]
        for integral in integrals:
            yield from in_overtime(integral.resolve())
        best = int(integrals[-1].is_resolved and integrals[-1].bits < integrals[0].bits - 1e-3)

        columns = np.hstack(
            [copy @ linalg.adjoint(one.root) for one in proofs for copy in one.lift]
        )
        dual = linalg.hermitian(columns @ linalg.adjoint(columns))
        exponent = exponent_of(tables[0])
        lower_exponent = max(math.log2(np.trace(dual).real) - 1e-13, 0.0)
        count = int(np.count_nonzero(self._ensemble.priors))
        return KeySolution(
            ensemble=self._ensemble,
            signals=self._signals,
            bits=integrals[best].bits,
            lower_bits=lower_bits(lower_exponent, count, self._signals),
            exponent=exponent,
            lower_exponent=lower_exponent,
            kets=frozen(candidates[best].astype(complex)),
            long_kets=frozen(long_kets.astype(complex)),
            dual=frozen(dual.astype(complex)),
            blocks=proofs,
            limited_by=self._limit(exponent - lower_exponent, integrals[best].is_resolved),
            seconds=(yield from outlook()).elapsed,
        )

    def _whole_kets(self) -> Array:
        """The blocks' POVMs side by side, and any basis where the states never are."""
        parts = self._parts
        kets = np.concatenate([part.kets @ basis.T for part in parts for basis in part.block.bases])
        sizes, axes = np.linalg.eigh(kets.T @ kets.conj())
        return np.concatenate([kets, axes.T[sizes < 0.5]])

    def _limit(self, gap: float, is_resolved: bool) -> str | None:
        if not is_resolved or (gap > CLOSE_EXPONENTS and not self._is_finished):
            return "time"
        if gap <= CLOSE_EXPONENTS:
            return None
        return "positivity" if all(part.is_dual_best() for part in self._parts) else "search"
