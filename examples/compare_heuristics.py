"""Scores a heuristic of your own against tabu search, on a proven optimum. It prints:

tabu reaches the optimum in 100% of its runs
shuffle reaches the optimum in 0% of its runs
"""

import numpy as np
from numpy.typing import NDArray

from guesswork import qap

Integers = NDArray[np.int64]


def shuffle(a: Integers, b: Integers, rng: np.random.Generator) -> Integers:
    return rng.permutation(len(a))


results = qap.benchmark(qap.instance(12, "ball"), ["tabu", shuffle], seeds=3, budget=None)
for row in results.summary():
    print(f"{row['heuristic']} reaches the optimum in {row['hit_rate']:.0%} of its runs")
