"""The result of a verification."""

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

from .._base.text import abridged, aligned, factorial_size
from .._base.types import Indices, ReadOnlyArrays
from .._values.claims import AnyMeasurement, Outcomes, claim_of

# Beyond this many states, N! fills more than a line, and then more than Python will print.
_MOST_IN_FULL = 40
_MOST_AS_DIGITS = 1000
# The states of a counterexample that fit a few lines.
_MOST_LISTED = 120

# What each method counts.
WORK = {"enumeration": "numberings", "cover": "sorts", "tree": "nodes"}


class Factorial(int):
    """N!, which prints as "N!" where it has too many digits to print."""

    count: int

    def __new__(cls, count: int) -> Self:
        self = super().__new__(cls, math.factorial(count))
        self.count = count
        return self

    def __getnewargs__(self) -> tuple[int]:
        return (self.count,)

    def __repr__(self) -> str:
        return f"{self.count}!"

    def __format__(self, _: str) -> str:
        return repr(self)


def all_numberings(count: int) -> int | str:
    """N! for JSON: a number, or text such as "5000!" where few parsers would read the number."""
    return math.factorial(count) if count <= _MOST_AS_DIGITS else f"{count}!"


def all_numberings_text(count: int) -> str:
    """N! for people."""
    return f"{math.factorial(count):,}" if count <= _MOST_IN_FULL else factorial_size(count)


@dataclass(frozen=True, eq=False, repr=False)
class Verification(ReadOnlyArrays):
    """Whether a solution stands. It is true if confirmed.

    For more than 1,000 states `covered` is still the integer N!, but it prints as text such as
    "5000!", and `--json` gives that text.

    Attributes:
        confirmed: The effects are a POVM that attains the value, and no numbering beats it.
        evaluated: The numberings really scored, the sorts of a cover, or the nodes of a tree.
        covered: The numberings that those account for: N! if the bounds are confirmed.
        counterexample: A numbering that refutes the solution, if one was found.
        tolerance: If confirmed, no strategy beats the value by more than this. If only the bounds
            are, none beats the lower bound by more.
        reductions: What shortened the work.
        faults: Why the solution is not confirmed.
        method: "enumeration", "cover" or "tree".
        undecided: The solution was neither confirmed nor shown to be wrong.
        outcomes: If set, the verdict is only about measurements with at most this many outcomes.
        bounds_confirmed: The minimum lies between the solution's `lower_bound` and its `value`.
            That is so if it is `confirmed`, and can be so for a result that is not optimal.
        projective: If set, the verdict is only about measurements in one basis.
        worst_priors: If set, the verdict is about the greatest guesswork under any priors.
        tol: The relative gap that was allowed. `tolerance` is what it comes to, with all rounding.
        trusted: If the run went on from a checkpoint, how much of the work that was `evaluated`
            came from there unchecked. Otherwise None. Two reports may differ in it and be equal.
        local: If set, the verdict is only about local measurements of this kind.
        parties: With `local`, the dimension of each party.
        remaining: If the time limit ended the search, about how many core-seconds it still needs.

    Example:
        >>> report = gw.verify(gw.solve(gw.ensembles.bb84()))
        >>> bool(report), report.covered, report.counterexample
        (True, 24, None)
    """

    confirmed: bool
    evaluated: int
    covered: int
    counterexample: Indices | None
    tolerance: float
    reductions: tuple[str, ...]
    faults: tuple[str, ...]
    method: str = "enumeration"
    undecided: bool = False
    outcomes: Outcomes = None
    bounds_confirmed: bool = False
    projective: bool = False
    worst_priors: bool = False
    tol: float | None = None
    trusted: int | None = None
    local: str | None = None
    parties: tuple[int, ...] | None = None
    remaining: float | None = None

    @property
    def claim(self) -> AnyMeasurement:
        """The `Claim` that was checked."""
        return claim_of(self.outcomes, self.projective, self.worst_priors, self.local, self.parties)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> int:
            # A million factorial takes seconds, so `covering_all` leaves it until it is asked for.
            if name != "covered" or "_all_of" not in vars(self):
                raise AttributeError(name)
            vars(self)[name] = Factorial(vars(self)["_all_of"])
            return self.covered

    def __post_init__(self) -> None:
        vars(self)["bounds_confirmed"] = self.bounds_confirmed or self.confirmed

    def __bool__(self) -> bool:
        return self.confirmed

    def __eq__(self, other: object) -> bool:
        ignored = {"trusted": None, "shown": None}
        return isinstance(other, Verification) and (
            to_record(self) | ignored == to_record(other) | ignored
        )

    def __repr__(self) -> str:
        verdict = "undecided" if self.undecided else "NOT confirmed"
        rows = [("verdict", "confirmed" if self.confirmed else verdict), ("shown", _shown(self))]
        if self.bounds_confirmed and not self.confirmed:
            rows.insert(1, ("bounds", "confirmed"))
        rows.append(
            ("claim", str(self.claim) + (f", to a relative {self.tol:.3g}" if self.tol else ""))
        )
        if words := self.claim.restriction():
            rows.append(("restricted", words))
        rows += [("reason" if self.undecided else "fault", fault) for fault in self.faults]
        if self.counterexample is not None:
            rows.append(("counterexample", abridged(self.counterexample, most=_MOST_LISTED)))
        count = vars(self).get("_all_of")
        covered = f"{self.covered:,}" if count is None else all_numberings_text(count)
        work = WORK.get(self.method, "numberings")
        scored = f"{self.evaluated:,} {work}"
        if self.trusted is not None:
            scored += f", of which {self.trusted:,} came from a checkpoint and were taken on trust"
        rows += [
            ("method", self.method),
            ("tolerance", f"{self.tolerance:.1e}"),
            ("scored", scored),
            ("covered", f"{covered} numberings"),
            ("reductions", ", ".join(self.reductions) or "none"),
        ]
        return aligned(rows)


def covering_all(report: Verification, count: int) -> Verification:
    """Let a new `report` cover all numberings of `count` states."""
    vars(report)["covered"] = math.factorial(min(count, _MOST_AS_DIGITS))
    if count > _MOST_IN_FULL:
        vars(report)["_all_of"] = count
    if count > _MOST_AS_DIGITS:
        del vars(report)["covered"]
    return report


def to_record(report: Verification) -> dict[str, Any]:
    """The report as plain data, with what it shows in words."""
    count = vars(report).get("_all_of")
    record = {field.name: vars(report).get(field.name, field.default) for field in fields(report)}
    record["covered"] = report.covered if count is None else all_numberings(count)
    if report.counterexample is not None:
        record["counterexample"] = report.counterexample.tolist()
    return record | {"claim": report.claim.kind, "shown": _shown(report)}


def _shown(report: Verification) -> str:
    margin = f"{report.tolerance:.1e}"
    caveat = "" if report.trusted is None else ", if the checkpoint is honest"
    if report.confirmed:
        return report.claim.confirmation(margin) + caveat
    if report.bounds_confirmed:
        return report.claim.bracket(margin, not report.undecided) + caveat
    if report.undecided:
        return "nothing: the value may be right, or it may not"
    return "the solution is wrong as it stands"
