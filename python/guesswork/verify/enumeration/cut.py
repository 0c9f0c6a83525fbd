"""The numbers that fix how an enumeration is cut into shards.

A checkpoint counts in those shards, so a change to any of these needs a new checkpoint version. So
does one to the units of `_core.vector_units` and `_core.factorisation_units`. These are sizes, and
not estimates of time: those may change freely, and stand with the jobs.
"""

# Symmetries are sought only in problems this small, and only so many are listed.
MOST_STATES_FOR_SYMMETRY = 64
MOST_DIMENSION_FOR_SYMMETRY = 9
MOST_ELEMENTS = 2000
MOST_MATCHING_STEPS = 30_000
# States this close count as one, and inner products this close suggest a symmetry.
SAME_STATE = 2e-14
SAME_PRODUCT = 1e-10
# Further prefixes would save less than listing them costs.
MOST_PREFIXES = 5000

# Even a short job has this many shards, so that several workers can share it.
_LEAST_SHARDS = 24
# The work in a shard: enough to hide its overhead, and little enough to lose in a crash.
_LEAST_WORK, _MOST_WORK = 0.002, 0.25
VECTOR_WORK = 1 / 1e10


def operator_work(dim: int) -> float:
    """What one numbering counts for, as `VECTOR_WORK` does for uniform qubits."""
    return 1e-9 * (2 + dim**3 / 10)


def shard_size(numberings: int, work_each: float) -> int:
    """The numberings in each shard of a job with this many."""
    least, most = (round(work / work_each) for work in (_LEAST_WORK, _MOST_WORK))
    return max(min(numberings // _LEAST_SHARDS, most), least, 1)
