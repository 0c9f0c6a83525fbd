"""What a nominal core needs for the steps that several methods share, fitted to measurements."""

# A measurement's numberings may have so many entries in all.
MOST_NUMBERING_ENTRIES = 20_000_000


def copying_seconds(entries: int) -> float:
    """For weighting and summing states with so many entries in all."""
    return 6e-8 * entries


def null_space_seconds(rows: int, columns: int) -> float:
    """For the complete QR factorisation of a tall matrix."""
    return 1e-10 * rows**2 * columns


def trace_norm_seconds(dim: int) -> float:
    """For each numbering in the enumeration of `two_outcome`, most of which are ruled out early."""
    return 1e-7 * (2 + dim**3 / 10)


def product_seconds(rows: int, inner: int, columns: int) -> float:
    """For a product of two complex matrices."""
    return 1e-10 * rows * inner * columns


def svd_seconds(rows: int, columns: int) -> float:
    """For the singular vectors of a complex matrix."""
    return 1.5e-9 * rows * columns * min(rows, columns)
