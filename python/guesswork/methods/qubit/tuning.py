"""The settings of the qubit methods. They decide their speed, and no bound rests on them."""

# Up to here, the whole tree takes fewer microseconds than the direction search.
MOST_FOR_AUTO_TREE = 5
# The search gets what rounding leaves of this share of the tolerance, and half of it at least.
SEARCH_SHARE = 0.9
# A stage takes as long to set up as a few dozen sorts.
FEWEST_SORTS_PER_STAGE = 500


# --- What a nominal core needs, fitted to measurements ---
def sort_seconds(count: int) -> float:
    """For sorting so many states along one direction."""
    return 1e-8 * count


def exhaustive_seconds(numberings: float) -> float:
    """For scoring so many numberings, one after another."""
    return numberings / 1e10
