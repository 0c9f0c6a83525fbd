"""The problems that a solution can answer. Each is one type, which knows how to check a value."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._base import checks
from .._base.types import Floats
from ..ensemble import Ensemble
from ..errors import InputError
from ..measurement import Measurement, basis_of, likelihoods, query_distribution
from . import parties as _parties
from . import strategy as _strategy
from .sorted_cost import SortedCost
from .strategy import Povms

# The most outcomes, if they are limited. A local measurement may have a limit for each party.
Outcomes = int | tuple[int, ...] | None


@dataclass(frozen=True)
class Claim:
    """The problem that a solution answers. As text, it says what the value is claimed to be.

    Attributes:
        kind: "any_measurement", "few_outcomes", "one_basis", "local" or "worst_priors".

    Example:
        >>> claim = gw.solve(gw.ensembles.trine(), outcomes=2).claim
        >>> print(claim.kind, "-", claim)
        few_outcomes - the least mean cost with at most 2 outcomes
    """

    kind: ClassVar[str] = "any_measurement"

    def __str__(self) -> str:
        return "the least mean cost of any measurement"


@dataclass(frozen=True)
class AnyMeasurement(Claim):
    """The claim about any measurement, with what the verifier asks. The others override parts."""

    # Whether a measurement that costs less under the solution's priors shows the value to be wrong.
    is_minimum: ClassVar[bool] = True

    def as_fields(self) -> dict[str, Any]:
        """The fields of a `Solution` that make this claim."""
        return vars(self)

    def restriction(self) -> str | None:
        """In words, which measurements are allowed, unless all are."""
        return None

    def most_outcomes(self, dim: int) -> int | None:
        """How many outcomes a measurement may have, if that is limited."""
        return None

    def fault_of(self, measurement: Measurement, tolerance: float) -> str | None:
        """Why a POVM is not of the claimed kind, if it is not."""
        return None

    def strategy_fault(
        self, povms: Povms | None, measurement: Measurement, tolerance: float
    ) -> str | None:
        """Why the parties' POVMs do not show it to be of the claimed kind, where they have to."""
        return None

    def attained(self, ensemble: Ensemble, measurement: Measurement, cost: SortedCost) -> float:
        """The value of a measurement by the Born rule, in the units of `cost`."""
        return float(query_distribution(ensemble, measurement)[cost.order] @ cost.levels)

    def attaining(self, value: float) -> str:
        """In words, that the measurement has this value."""
        return f"the measurement attains {value:.15g}"

    def confirmation(self, margin: str) -> str:
        """In words, what holds once the value is confirmed to this margin."""
        rival = "no strategy within the restriction" if self.restriction() else "no strategy"
        return f"the measurement attains the value, and {rival} beats it by more than {margin}"

    def bracket(self, margin: str, is_beaten: bool) -> str:
        """In words, what holds once only the bounds are confirmed."""
        ending = "it is not the minimum" if is_beaten else "it may or may not be the minimum"
        bound = f"no strategy beats the lower bound by more than {margin}"
        return f"{bound}; the value is attained, but {ending}"


@dataclass(frozen=True)
class FewOutcomes(AnyMeasurement):
    """Only measurements with at most so many `outcomes` count."""

    kind = "few_outcomes"
    outcomes: int

    def __str__(self) -> str:
        limit = "without measuring" if self.outcomes == 1 else f"with {self._limit()}"
        return f"the least mean cost {limit}"

    def restriction(self) -> str:
        return "to no measurement" if self.outcomes == 1 else f"to {self._limit()}"

    def most_outcomes(self, dim: int) -> int:
        return self.outcomes

    def fault_of(self, measurement: Measurement, tolerance: float) -> str | None:
        if len(measurement) <= self.outcomes:
            return None
        return f"the measurement has more outcomes than the {self.outcomes} that it may have"

    def _limit(self) -> str:
        return f"at most {self.outcomes:,} outcomes"


@dataclass(frozen=True)
class OneBasis(AnyMeasurement):
    """Only measurements in one orthonormal basis count. A limit on `outcomes` holds as well."""

    kind = "one_basis"
    outcomes: int | None = None

    def __str__(self) -> str:
        return "the least mean cost of a measurement in one basis"

    def as_fields(self) -> dict[str, Any]:
        return vars(self) | {"projective": True}

    def restriction(self) -> str:
        return "to a projective measurement"

    def most_outcomes(self, dim: int) -> int:
        return dim

    def fault_of(self, measurement: Measurement, tolerance: float) -> str | None:
        if basis_of(measurement, tolerance) is None:
            return "the effects are not the projectors on an orthonormal basis"
        return FewOutcomes(self.outcomes or len(measurement)).fault_of(measurement, tolerance)


@dataclass(frozen=True)
class Local(AnyMeasurement):
    """Only measurements of the parties one by one count. The other limits hold for each party."""

    kind = "local"
    local: str
    parties: tuple[int, ...]
    outcomes: Outcomes = None
    projective: bool = False

    def __str__(self) -> str:
        return f"the least mean cost of {self._limit()}"

    def restriction(self) -> str:
        return f"to {self._limit()}"

    def limits(self) -> tuple[int | None, ...]:
        """The most outcomes of each party."""
        given = self.outcomes
        return given if isinstance(given, tuple) else (given,) * len(self.parties)

    def strategy_fault(
        self, povms: Povms | None, measurement: Measurement, tolerance: float
    ) -> str | None:
        if povms is None:
            return "nothing shows that the measurement is local: the parties have no POVMs"
        if fault := _strategy.misfit(povms, self.local, self.parties):
            return fault
        for party, (own, most) in enumerate(zip(povms, self.limits(), strict=True)):
            for povm in own:
                if fault := _strategy.party_fault(povm, most, self.projective, tolerance):
                    return f"for party {party}, {fault}"
        if not _strategy.makes(povms, measurement.effects, tolerance):
            return "the measurement is not local: it is not the product of the parties' POVMs"
        return None

    def _limit(self) -> str:
        each = ", each in one basis" if self.projective else ""
        if self.outcomes:
            each += f", with at most {' x '.join(map(str, self.limits()))} outcomes"
        return f"{self.local} local measurements on {' x '.join(map(str, self.parties))}{each}"


@dataclass(frozen=True)
class WorstPriors(AnyMeasurement):
    """No priors have a guesswork above the value, and the solution's own reach the lower bound."""

    kind = "worst_priors"
    is_minimum = False

    def __str__(self) -> str:
        return "the greatest guesswork under any priors"

    def as_fields(self) -> dict[str, Any]:
        return {"worst_priors": True}

    def attained(self, ensemble: Ensemble, measurement: Measurement, cost: SortedCost) -> float:
        """The most that the measurement costs on any one state, which no priors can exceed."""
        prices: Floats = np.empty(measurement.numberings.shape)
        np.put_along_axis(prices, measurement.numberings[:, cost.order], cost.levels, axis=1)
        return float((prices * likelihoods(ensemble, measurement)).sum(axis=0).max())

    def attaining(self, value: float) -> str:
        return f"the measurement costs {value:.15g} on its worst state"

    def confirmation(self, margin: str) -> str:
        return f"no priors are worse than the value, and its own come within {margin} of it"

    def bracket(self, margin: str, is_beaten: bool) -> str:
        return (
            f"no priors are worse than the value, and its own reach the lower bound less {margin}"
        )


def claim_of(
    outcomes: Outcomes,
    projective: bool,
    worst_priors: bool = False,
    local: str | None = None,
    parties: tuple[int, ...] | None = None,
) -> AnyMeasurement:
    """The claim that a solution's fields make.

    Raises:
        InputError: If they make none.
    """
    if worst_priors and (outcomes or projective or local):
        raise InputError("the worst priors go with neither outcomes, projective nor local")
    if local is not None:
        local = checks.choice(local, "local", _strategy.KINDS)
        dims = _parties.checked_dims(parties)
        if isinstance(outcomes, list | tuple) and len(outcomes) == len(dims):
            limits = tuple(checks.whole_number(most, "outcomes", 1) for most in outcomes)
            return Local(local, dims, limits, projective)
        if isinstance(outcomes, list | tuple):
            raise InputError(f"outcomes must be one number, or one for each of {len(dims)} parties")
    most = None if outcomes is None else checks.whole_number(outcomes, "outcomes", 1)
    if local is not None:
        return Local(local, dims, most, projective)
    if worst_priors:
        return WorstPriors()
    if projective:
        return OneBasis(most)
    return AnyMeasurement() if most is None else FewOutcomes(most)
