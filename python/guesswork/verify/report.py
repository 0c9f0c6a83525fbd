"""The result of a verification."""

from dataclasses import dataclass

from .._base.text import aligned
from .._base.types import Indices, ReadOnlyArrays


@dataclass(frozen=True, eq=False, repr=False)
class Verification(ReadOnlyArrays):
    """Whether a solution stands. A search ends at the first shard that holds a counterexample.

    Attributes:
        confirmed: The effects are a POVM that attains the value, and no numbering beats it.
        evaluated: The numberings really scored.
        covered: The numberings that those stand for, summed over the shards: N! if confirmed.
        counterexample: A numbering that refutes the solution, if one was found.
        tolerance: If confirmed, no strategy beats the value by more than this.
        reductions: What made `evaluated` smaller than `covered`.
        faults: Why the solution is not confirmed.
    """

    confirmed: bool
    evaluated: int
    covered: int
    counterexample: Indices | None
    tolerance: float
    reductions: tuple[str, ...]
    faults: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.confirmed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Verification) and self._plain() == other._plain()

    def __repr__(self) -> str:
        rows = [("verdict", "confirmed" if self.confirmed else "NOT confirmed")]
        rows += [("fault", fault) for fault in self.faults]
        if self.counterexample is not None:
            rows.append(("counterexample", ", ".join(map(str, self.counterexample))))
        rows += [
            ("tolerance", f"{self.tolerance:.1e}"),
            ("scored", f"{self.evaluated:,} numberings"),
            ("covered", f"{self.covered:,} numberings"),
            ("reductions", ", ".join(self.reductions) or "none"),
        ]
        return aligned(rows)

    def _plain(self) -> dict[str, object]:
        listed = None if self.counterexample is None else self.counterexample.tolist()
        return vars(self) | {"counterexample": listed}
