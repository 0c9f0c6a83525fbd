"""How the gap that `tol` allows is shared out. The sum of the shares leaves room for `verify`."""

# The master problem is solved to this share, and tidying the measurement may cost as much.
MASTER_GAP = 0.01
# The margin of the last proof.
PROOF_GAP = 0.2
# Dropping negligible dimensions, and making a rough symmetry exact, may cost this much together.
REDUCTION_GAP = 0.4
# Of that, kets give up one share by shrinking, and one for the directions that are left out.
SHRINKING_GAP = 0.05
KET_GAP = 0.1
# Bounds that are this close need no further proof.
CLOSED_GAP = 0.7
