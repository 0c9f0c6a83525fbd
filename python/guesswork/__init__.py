"""The minimum quantum guesswork of an ensemble, with the measurement that attains it and a proof.

>>> import guesswork as gw
>>> round(gw.solve(gw.ensembles.bb84()).value, 9)
1.709430585
"""

from typing import TYPE_CHECKING

import lazy_loader as _lazy_loader

from . import costs, ensembles
from ._base.progress import Progress
from ._core import VERSION as _VERSION
from ._values.claims import Claim
from ._values.strategy import LocalStrategy
from .ensemble import Ensemble
from .errors import InputError, InputWarning, NotApplicableError
from .exact import exact
from .formats import load
from .key import KeySolution
from .measurement import Measurement, evaluate
from .solution import Solution, Stats, Status, load_solution
from .solve import solve, solve_key, worst_case_prior
from .tables import table
from .verify import KeyVerification, Verification, verify

__version__ = _VERSION

__all__ = [
    "Claim",
    "Ensemble",
    "InputError",
    "InputWarning",
    "KeySolution",
    "KeyVerification",
    "LocalStrategy",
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
    "solve_key",
    "table",
    "two_outcome",
    "verify",
    "worst_case_prior",
]

# These load on first use, which keeps `import guesswork` quick.
if TYPE_CHECKING:
    from . import paper, plot, qap
    from .methods.two_outcome import TwoOutcome, two_outcome
    from .sequential import evaluate_sequential, sequential_instruments, simulate
else:
    __getattr__, *_ = _lazy_loader.attach(
        __name__,
        submodules=["paper", "plot", "qap"],
        submod_attrs={
            "methods.two_outcome": ["TwoOutcome", "two_outcome"],
            "sequential": ["evaluate_sequential", "sequential_instruments", "simulate"],
        },
    )


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
