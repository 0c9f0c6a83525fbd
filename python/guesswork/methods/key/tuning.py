"""The settings of the search for a key."""

# Cells take blocks whose kets have so many real coordinates. From the second number on, a search
# for symmetry takes less time than it saves.
MOST_COORDINATES = 6
FEWEST_FOR_SYMMETRY = 5
MOST_STATES_FOR_SYMMETRY = 512
SYMMETRY_SECONDS = 0.3

# The shares of the dual that one proof after another gives up: for a qubit, and for the rest.
QUBIT_MARGINS = (6e-6,)
MARGINS = (1e-2, 1e-3, 4e-5)
# A proof must close this share of the gap to be worth its cells.
LEAST_GAIN = 0.01
# A last and finer proof is given up after so many cells.
CELLS_FOR_FINEST = 100_000
# What the margins and the searches may cost a whole key, as the natural logarithm of the guesses.
KEY_LOSS = 1e-3

# Up to this length, the measurement that is best for one signal is tried too, for so many seconds.
MOST_SHORT_SIGNALS = 100
SHORT_SECONDS = 1.0


def accuracy(signals: int) -> float:
    """The relative error that column generation aims at."""
    return min(max(KEY_LOSS / signals, 2e-8), 5e-7)


def finest_margin(signals: int) -> float:
    """The share of the dual that the last proof gives up."""
    return min(max(KEY_LOSS / signals, 1e-7), 2e-6)
