"""Solves 12 random qubit states, saves the result and verifies the saved file. It prints:

guesswork 4.03623940, optimal
confirmed: True, for all 479,001,600 numberings
"""

import guesswork as gw

solution = gw.solve(gw.ensembles.random(12, seed=1))
print(f"guesswork {solution.value:.8f}, {solution.status}")

solution.save("solution.json")
report = gw.verify(gw.load_solution("solution.json"))
print(f"confirmed: {report.confirmed}, for all {report.covered:,} numberings")
