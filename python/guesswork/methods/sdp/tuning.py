"""The settings of the method sdp. They decide its speed, and no bound rests on them."""

# --- Shares of the gap that `tol` allows. Their sum leaves room for `verify`. ---
# The master problem is solved to this share, and tidying the measurement may cost as much.
MASTER_GAP = 0.01
# The margin of the last proof.
PROOF_GAP = 0.2
# Dropping negligible dimensions, and making a rough symmetry exact, may cost this much together.
REDUCTION_GAP = 0.4
# Bounds that are this close need no further proof.
CLOSED_GAP = 0.7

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
# The work that goes into the first estimate of a proof.
QUICKEST_ESTIMATE = 0.002

# --- The seesaw ---
# Column generation solves a system in d^2 unknowns. In more dimensions than this, the seesaw works.
MOST_FOR_GENERATION = 32
# Its outcomes for each state or dimension, and its most turns in a round.
OUTCOMES_PER_STATE = 6
MOST_TURNS = 200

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
