"""The settings of the exact solver. They decide its speed, and no proof rests on them."""

# --- The plan ---
# Up to this size a tree takes about a second at most, and needs only a brief heuristic.
MOST_FOR_BRIEF = 16
# The memetic search before a long proof gets this share of the time, and so do the restarts.
HEURISTIC_SHARE = 0.35
# The root is relaxed if the tree needs this many times as long.
WORTH_RELAXING = 11.0
# The root also takes the time to import SciPy.
IMPORT_SECONDS = 0.3
# What a nominal core needs for one unit of the Rust tree's work.
WORK_SECONDS = 3.2e-8

# --- Matching graphs ---
# The steps of one path, and the share of them over which the convex relaxation fades out.
PATH_STEPS = 50
CONVEX_SHARE = 0.8
# The first path may take this share of the time, since local search cannot make up for it.
FIRST_PATH_SHARE = 0.85
# Steps are no longer stretched once the mean of the rows' greatest weights is above this.
SURE = 0.3
# A path ends early once this share of the vertices have found partners of their own.
SETTLED = 0.99
# So many steps go from one permutation to the next, at the end of a path.
FINAL_STEPS = 4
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
