"""The minimum quantum guesswork of an ensemble, with the measurement that attains it and a proof.

>>> import guesswork as gw
>>> round(gw.solve(gw.ensembles.bb84()).value, 9)
1.709430585
"""

from typing import TYPE_CHECKING

from . import costs, ensembles, paper
from ._core import VERSION as _VERSION
from ._run import Progress
from .ensemble import Ensemble
from .errors import InputError, InputWarning, NotApplicableError
from .exact import exact
from .formats import load
from .measurement import Measurement, evaluate
from .methods.two_outcome import TwoOutcome, two_outcome
from .sequential import evaluate_sequential, sequential_instruments, simulate
from .solution import Solution, Stats, Status, load_solution
from .solve import solve, worst_case_prior
from .verify import Verification, verify

__version__ = _VERSION

__all__ = [
    "Ensemble",
    "InputError",
    "InputWarning",
    "Measurement",
    "NotApplicableError",
    "Progress",
    "Solution",
    "Stats",
    "Status",
    "TwoOutcome",
    "Verification",
    "costs",
    "ensembles",
    "evaluate",
    "evaluate_sequential",
    "exact",
    "load",
    "load_solution",
    "paper",
    "plot",
    "qap",
    "sequential_instruments",
    "simulate",
    "solve",
    "two_outcome",
    "verify",
    "worst_case_prior",
]

if TYPE_CHECKING:
    from . import plot, qap
else:

    def __getattr__(name: str) -> object:
        """Import `plot` and `qap` on first use, which keeps `import guesswork` quick."""
        if name not in ("plot", "qap"):
            raise AttributeError(f"module 'guesswork' has no attribute '{name}'")
        from importlib import import_module

        return import_module(f"guesswork.{name}")
