"""Two BB84 signals may carry one secret twice, or two independent secrets. It prints:

one state sent twice: 1.381966
two independent draws: 3.765402
"""

import guesswork as gw

bb84 = gw.ensembles.bb84()
print(f"one state sent twice: {gw.solve(bb84.copies(2)).value:.6f}")
print(f"two independent draws: {gw.solve(bb84.tensor(bb84)).value:.6f}")
