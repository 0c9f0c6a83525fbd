"""Two BB84 signals may carry one secret twice, or two independent secrets. It prints:

one state sent twice: 1.381966
two independent draws: 3.765402
"""

import numpy as np

import guesswork as gw

bb84 = gw.ensembles.bb84()
twice = gw.Ensemble([np.kron(state, state) for state in bb84.states])
print(f"one state sent twice: {gw.solve(twice).value:.6f}")
print(f"two independent draws: {gw.solve(bb84.tensor(bb84)).value:.6f}")
