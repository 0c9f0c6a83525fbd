"""The settings of the exact solver. They decide its speed, and no proof rests on them."""

# --- The plan ---
# Up to this size a tree takes about a second at most, and needs only a brief heuristic.
MOST_FOR_BRIEF = 16
# Softassign, and the memetic search before a long proof, each get this share of the time.
HEURISTIC_SHARE = 0.35
# The root is relaxed if the tree needs this many times as long.
WORTH_RELAXING = 11.0
# The root also takes the time to import SciPy.
IMPORT_SECONDS = 0.3
# What a nominal core needs for one unit of the Rust tree's work.
WORK_SECONDS = 3.2e-8

# --- Matching graphs ---
# A weight of softassign grows by the exponential of this for each standard deviation of the gains.
# From 1 to 2 it matches equally many random graphs, and at 3 far fewer.
SHARPNESS = 1.5
# The tabu search of `quadratic_assignment` has so many moves for each row.
MOVES_PER_ROW = 10

# --- The relaxation ---
# A node with fewer free facilities always goes to the Rust tree.
LEAST_RELAXED = 11
# The weight of the distance between the two copies, and the share of it that moves the multiplier.
ROOT_PENALTY = 3.0
PENALTY = 0.7
DAMPING = 0.95
# The likely bound costs an eighth of a step, and is looked at after so many.
STEPS_PER_CHECK = 3
# A node is split if, at the pace of its last few checks, it would need more steps in all than this
# many for each child. It takes a least number in any case, and the root twice that.
PATIENCE = 3.5
LEAST_STEPS = 18
# A node usually takes about so many, which decides whether the Rust tree is the quicker.
USUAL_STEPS = 24


def step_seconds(size: int) -> float:
    """What a nominal core needs for one step of the relaxation, with so many free facilities."""
    return 3e-4 + 2.2e-8 * size**4 + 4.8e-11 * size**6


def setup_seconds(entries: int) -> float:
    """What it needs to sort both matrices, or to set up a search, if each has so many entries."""
    return 1.2e-7 * entries


def root_seconds(size: int) -> float:
    """What it needs to import SciPy and to relax the root."""
    return IMPORT_SECONDS + 2 * LEAST_STEPS * step_seconds(size)


def first_tabu_moves(size: int) -> int:
    """The moves before the tree starts. A short tree needs only a brief search."""
    return max(size**8 // 1_000_000, size) if size <= MOST_FOR_BRIEF else 100 * size**2


def memetic_moves(size: int) -> int:
    """The moves before a long proof."""
    return size**6 // 500
