"""The settings of the qubit methods. They decide their speed, and no bound rests on them."""

# Up to here, the whole tree takes fewer microseconds than the direction search.
MOST_FOR_AUTO_TREE = 5
# The search gets what rounding leaves of this share of the tolerance, and half of it at least.
SEARCH_SHARE = 0.9
