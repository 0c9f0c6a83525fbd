"""The settings that several methods share. They decide speed, and no bound rests on them."""

# --- Shares of the gap that `tol` allows. Their sum leaves room for `verify`. ---
# The master problem is solved to this share, and tidying the measurement may cost as much.
MASTER_GAP = 0.01
# The margin of the last proof.
PROOF_GAP = 0.2
# Dropping negligible dimensions, and making a rough symmetry exact, may cost this much together.
REDUCTION_GAP = 0.4
# Bounds that are this close need no further proof.
CLOSED_GAP = 0.7


# --- What a nominal core needs, fitted to measurements ---
def copying_seconds(entries: int) -> float:
    """For weighting and summing states with so many entries in all."""
    return 6e-8 * entries


def null_space_seconds(rows: int, columns: int) -> float:
    """For the complete QR factorisation of a tall matrix."""
    return 1e-10 * rows**2 * columns


def trace_norm_seconds(dim: int) -> float:
    """For each numbering in the enumeration of `two_outcome`, most of which are ruled out early."""
    return 1e-7 * (2 + dim**3 / 10)
