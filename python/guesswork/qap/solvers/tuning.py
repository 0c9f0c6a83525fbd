"""The settings of the exact solver. They decide its speed, and no proof rests on them."""

# The sizes up to which a tree is instant, usually ends, and may end within days.
MOST_INSTANT = 12
MOST_PROVEN = 16
MOST_WITHOUT_TIME_LIMIT = 22

# The heuristic's share of the time limit, where a tree follows it and where none does.
TABU_SHARE = 0.4
DESCENT_SHARE = 0.9

# The test for low rank may go on this long after the deadline.
EXAMINING_SECONDS = 0.2
# For each entry of a large matrix: the time to sort both, the time to set up the descent, and the
# wait between one permutation that is scored on the way and the next.
SORTING_SECONDS = 6e-8
SETUP_SECONDS = 1.2e-7
SECONDS_BETWEEN_SCORES = 1e-7

# What a nominal core needs for one unit of the Rust tree's work.
WORK_SECONDS = 3.2e-8
# An estimate follows so many nodes at each depth. A run that ends this soon makes none.
FIRST_ESTIMATE_AFTER = 0.4
POPULATION = 8

# The relaxation's matrices have n^4 entries, which stay under 1 GB up to this size.
MOST_RELAXED = 64
# With time for fewer steps, the tree gives the better bound.
LEAST_STEPS = 15
MOST_STEPS = 10_000
# The weight of the distance between the two copies, and the share of it that moves the multiplier.
PENALTY = 2.5
DAMPING = 0.9
# A proof takes about as long as three steps, so the proofs get further apart by a factor.
STEPS_PER_PROOF = 3
FIRST_PROOF_STEP = 12
PROOF_SPACING = 1.4
# The steps end when a proof changes the bound by less than this share of its distance to the mean.
SETTLED = 2e-4
