"""The settings of the method sdp. They decide its speed, and no bound rests on them."""

import math
from collections.abc import Sequence

# --- The loop ---
# Work is counted in the seconds that a nominal core would need, so a run takes the same steps on
# any machine. The lower bound gets this budget in the first turn, and this many times more in each.
FIRST_BUDGET = 0.1
BUDGET_GROWTH = 3.0
# The measurement gets this many budgets in each turn.
ROUNDS_BUDGETS = 4.0
# A weaker bound must narrow the gap by this factor to be worth a proof.
NARROWING = 0.95
# An overrun costs far more than a little caution. So under a deadline the last bound gets this
# share of the time, and its estimate must fit in this share of that.
CAUTION = 0.85
# The last proof starts once the budget would reach it in so many turns. Weaker bounds cost little.
TURNS_AHEAD = 3
# If it would take this share of the time that is left, a bound gets this share of its work first.
RISKY_SHARE = 0.15
# Such a proof widens its margin if it will be late. Each margin gets this share of the time left.
TRACKED_SHARE = 0.7
# After so many seconds, a multistart before a proof finds hardly anything more.
LONGEST_MULTISTART = 3.0
# A symmetry that is only rough is used first, if it loses no more than this share of the value.
ROUGHEST_SYMMETRY = 0.01
# A ring of matrices is bounded before the first turn if it has more states and dimensions than
# this. A smaller one is often proven sooner.
SMALL_RING = (32, 8)
# The work that goes into the first estimate of a proof.
QUICKEST_ESTIMATE = 0.002

# --- The tree ---
# It tries to fill places from the back if a proof would take longer than this. So many choices
# share the sample of one estimate, but each follows at least so many nodes.
LONG_FOR_TUNING = 0.3
CHOICES_OF_ENDS = 3
FOLLOWED_FOR_ENDS = 48

# --- The seesaw ---
# Column generation solves a system in d^2 unknowns. In more dimensions than this, the seesaw works.
MOST_FOR_GENERATION = 32
# Its outcomes for each state or dimension, and its turns in a round.
OUTCOMES_PER_STATE = 6
FEWEST_TURNS = 10
MOST_TURNS = 200
# It begins with no more outcomes than one turn can move in this time.
LONGEST_FIRST_TURN = 0.06
# Scoring them at the end of a round takes as long as so many turns.
TURNS_TO_END_A_ROUND = 5
# L-BFGS remembers so many steps, sorts anew after so many, and forgets them all if that changes
# more than this share of the places.
REMEMBERED_STEPS = 8
STEPS_PER_SORT = 8
MOST_NEW_PLACES = 0.1
# An outcome with this share of the mean weight makes way for a new one.
LIGHT_OUTCOME = 0.02
# The search for vectors that break its dual gets this share of the work of the turns.
SEARCH_SHARE = 0.5
# How far its first outcomes are tilted from those of the square-root measurement.
FIRST_TILT = 0.3
# A climb to a vector that breaks its dual takes so many steps of a power iteration. If the cost is
# cut off early enough, so many with exact eigenvectors follow.
CLIMBING_STEPS = 7
EXACT_STEPS = 2
DEEPEST_EXACT_STEP = 128
# Once the violation is below so many allowed gaps, new outcomes get so many rounds to settle.
NEAR_THE_END = 100
ROUNDS_TO_RECOVER = 3
# Cutting the cost off may lose this share of the gap, and at most this share of the value.
CUT_SHARE = 0.15
MOST_CUT = 0.01

# --- The master problem ---
# While numberings still break the dual by much, it is solved only to this share of that, and at
# first to the loosest accuracy. That takes fewer steps, and the dual swings less.
SHARE_OF_VIOLATION = 0.1
LOOSEST_ACCURACY = 1e-3
# An interior-point method leaves unused outcomes with effects below this size.
EMPTY_EFFECT = 1e-6

# --- The local search for numberings ---
# Adjacent swaps cost an eigenvalue each, and in lower dimensions the descents find them anyway.
LEAST_DIM_FOR_NEIGHBOURS = 5
# A numbering leaves after this many idle rounds, but only once, or the search could cycle.
IDLE_ROUNDS = 2
# A descent settles within so many steps.
DESCENT_STEPS = 30
# How far a start is moved from a vector in use: enough to reach the next local minimum.
NUDGE = 0.15
# A multistart has so many starts in each round, near the lowest few broad minima, and keeps half
# the ends. Vectors with a greater overlap than this lie in the same broad minimum.
RESTARTS = 384
SAME_MINIMUM = 0.98
# Its starts, and the seesaw's, range from the next shallow minimum to the next broad one.
REACH = (0.03, 5.0)

# --- The collision bound ---
# Going past each projection by this factor is the usual way to speed up ADMM.
OVERSHOOT = 1.6


def first_turn() -> float:
    """The measurement's work in the first turn. No step this short is worth planning."""
    return ROUNDS_BUDGETS * FIRST_BUDGET


# --- What a nominal core needs, fitted to measurements ---
def master_setup_seconds(count: int, dim: int) -> float:
    """For preparing a master problem with so many operators, and repairing its POVM."""
    return 3e-4 + 5e-9 * count * dim**3


def master_step_seconds(count: int, dim: int, unknowns: int) -> float:
    """For one step: products of matrices for each operator, and one system to factorise."""
    return count * (3e-9 * dim**3 + 1e-10 * dim**4) + 1e-8 * dim**4 + 5e-11 * unknowns**3


def numbering_seconds(count: int, dim: int) -> float:
    """For the least eigenvalue of one R(n) - Y of so many states, in column generation."""
    return 2e-6 + 5e-9 * dim**3 + 2e-9 * count * (dim**2 + 20)


def pull_seconds(dim: int, columns: int) -> float:
    """For one vector's amplitudes and pull, where the states have so many factors in all."""
    return (3e-10 * dim + 1.5e-8) * columns


def exact_step_seconds(depth: int, dim: int) -> float:
    """For the top eigenvector of the inner products of so many kets."""
    return 1e-5 + depth**2 * (1e-7 + 1e-9 * depth + 3e-10 * dim)


def seesaw_turn_seconds(outcomes: int, dim: int, columns: int, sector: int) -> float:
    """For one turn, where the largest sector has this dimension."""
    polar = dim * sector * (3e-10 * outcomes + 1e-9 * sector) + 3e-5 * (dim // sector) * (
        sector > 1
    )
    return 2e-4 + (outcomes + 8) * pull_seconds(dim, columns) + polar


def seesaw_descent_seconds(count: int, dim: int) -> float:
    """For one step of a descent, in the high dimensions of the seesaw."""
    return 1e-9 * dim**2 * (2 * dim + count)


def collision_step_seconds(dim: int) -> float:
    """For one step of the collision bound, which takes eigenvalues in dimension d^2."""
    return 3e-4 + 3e-9 * dim**6


def kernel_seconds(count: int, depth: int) -> float:
    """For the search for a ring's kernel, which mostly takes some thousand steps."""
    return 5000 * (7e-5 + 4e-8 * count + 1e-9 * depth**2)


def prover_setup_seconds(count: int, dim: int, are_kets: bool) -> float:
    """For whitening the states and finding their factors, once for each prover."""
    return 2e-9 * dim**2 * (count + dim if are_kets else count * dim)


def node_seconds(
    count: int, dim: int, is_complex: bool, is_pure: bool, from_back: Sequence[bool]
) -> float:
    """For one node of the tree. Each child at the back is factorised."""
    if is_pure and not from_back:
        return 5e-8
    factorised = 1.2 / count + 0.25 * (sum(from_back) > 1)
    return 7e-8 + 1e-9 * _entries(dim, is_complex) * dim * factorised


def cell_seconds(count: int, dim: int, is_complex: bool, has_group: bool) -> float:
    """For one cell: a projection of each state, a sort, and a look at the walls of a group."""
    each_state = 4e-10 * math.log2(count + 1) + 8e-11 * _entries(dim, is_complex)
    return (1e-7 if has_group else 5e-8) + count * each_state


def _entries(dim: int, is_complex: bool) -> float:
    return dim**2 if is_complex else dim * (dim + 1) / 2
