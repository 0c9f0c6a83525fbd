"""The result of verifying a key."""

from dataclasses import dataclass

from ..._base.text import aligned


@dataclass(frozen=True, repr=False)
class KeyVerification:
    """Whether both bounds of a `KeySolution` stand. It is true if confirmed.

    Attributes:
        confirmed: The measurement attains `bits` and `exponent`, and no joint measurement beats
            `lower_bits` or `lower_exponent`. That does not say that the bounds meet.
        faults: Why the result is not confirmed.
        undecided: It was neither confirmed nor shown to be wrong.
        evaluated: The cells of pure states that were tested.
        reductions: What shortened the work.

    Example:
        >>> gw.verify(gw.solve_key(gw.ensembles.trine(), 100)).faults
        ()
    """

    confirmed: bool
    faults: tuple[str, ...]
    undecided: bool = False
    evaluated: int = 0
    reductions: tuple[str, ...] = ()

    @property
    def bounds_confirmed(self) -> bool:
        """The same as `confirmed`, since a key's claim is its two bounds."""
        return self.confirmed

    def __bool__(self) -> bool:
        return self.confirmed

    def __repr__(self) -> str:
        if self.confirmed:
            verdict = "confirmed"
            shown = "the measurement attains the upper bounds, and no joint one beats the lower"
        elif self.undecided:
            verdict, shown = "undecided", "nothing: the bounds may be right, or they may not"
        else:
            verdict, shown = "NOT confirmed", "the result is wrong as it stands"
        return aligned(
            [
                ("verdict", verdict),
                ("shown", shown),
                *(("reason" if self.undecided else "fault", fault) for fault in self.faults),
                ("scored", f"{self.evaluated:,} cells"),
                ("reductions", ", ".join(self.reductions) or "none"),
            ]
        )
