"""The minimum quantum guesswork of an ensemble, with the measurement that attains it and a proof.

>>> import guesswork as gw
>>> round(gw.solve(gw.ensembles.bb84()).value, 9)
1.709430585
"""

from . import costs, ensembles, paper
from ._core import VERSION as __version__
from ._run import Progress
from .ensemble import Ensemble
from .errors import InputError, InputWarning, NotApplicableError
from .measurement import Measurement, evaluate
from .methods.two_outcome import TwoOutcome, two_outcome
from .sequential import evaluate_sequential, sequential_instruments, simulate
from .solution import Solution, Stats, Status, load_solution
from .solve import solve, worst_case_prior
