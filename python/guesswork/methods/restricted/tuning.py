"""The settings of the restricted searches. No bound rests on them."""

# --- One basis ---
# A round takes random starts through these stages: the share of them that goes on, and their turns.
STAGES = ((1.0, 25), (0.1, 100), (0.01, 400))
# It has as many starts as fit these operations in each turn.
BASIS_OPERATIONS = 3e7
# A turn starts from beyond the last basis by this share of the last step, which saves most turns.
MOMENTUM = 0.85

# --- Few outcomes, and the parties one by one ---
# A population has so many starts, unless the problem is large.
MOST_LOCAL_STARTS = 128
GENERATIONS = 5
TURNS_PER_GENERATION = 15
# Each POVM of a child gets noise of one of these sizes.
SHAKES = (0.0, 0.0, 0.1, 0.3, 1.0)
# The winner takes at most so many more generations' turns, and as many exact ones.
MOST_POLISHING = 20


# --- The operations for one start in one turn, fitted to measurements ---
def basis_operations(count: int, dim: int) -> int:
    """In the search for a basis."""
    return dim * count * (4 * dim * dim + 50) + 30 * dim**3


def joint_operations(count: int, dim: int, outcomes: int) -> int:
    """For scoring the joint outcomes of a local measurement."""
    return count * (20 * outcomes + 4 * dim**2)


def povm_operations(outcomes: int, dim: int) -> int:
    """For improving one POVM of one party."""
    return 1000 + 50 * outcomes * dim**2
