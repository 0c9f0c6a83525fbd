"""The bound where every permutation of the states is a symmetry, as for pulse positions.

All R(n) are then images of one another. So an invariant Y that lies below one lies below all.
"""

import math

import numpy as np

from ..._base import linalg
from ..._base.types import Array
from ..._runner.steps import Steps
from ..setting import Setting
from . import master

_ACCURACY = 1e-10


def dual(setting: Setting) -> Steps[Array | None]:
    """The best dual, which is feasible. None for a smaller group."""
    states, sorted_cost, group, _ = setting
    if group is None or group.order() < math.factorial(len(states)):
        return None
    weighted = setting.weighted
    operators = setting.operators(np.arange(len(weighted))[None])
    solved = yield from master.solve(operators, group, _ACCURACY)
    if solved is None:
        return None

    # A permutation is a product of one map from each link, and so misses by the sum of theirs.
    error = sum(group.misses(weighted)) * float(sorted_cost.levels.sum()) + group.drift(solved.dual)
    error += (1 + len(group.links)) * setting.slack(solved.dual).rounding()
    shift = error * (1 + 1e-9) - min(linalg.lowest(operators - solved.dual), 0.0)
    return solved.dual - shift * np.eye(len(solved.dual))
