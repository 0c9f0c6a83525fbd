"""The guesswork of BB84 as depolarising noise shrinks its Bloch vectors. It prints:

noise 0.00: 1.709431
noise 0.25: 1.907073
noise 0.50: 2.104715
noise 1.00: 2.500000
"""

import guesswork as gw

vectors = gw.ensembles.bb84().bloch_vectors
for noise in (0, 0.25, 0.5, 1):
    solution = gw.solve(gw.Ensemble.from_bloch((1 - noise) * vectors))
    print(f"noise {noise:.2f}: {solution.value:.6f}")
