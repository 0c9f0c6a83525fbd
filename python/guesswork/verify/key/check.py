"""Checks a key's numbers. Each step names its fault, unless it finds that all is well."""

import math
from collections.abc import Iterator

import numpy as np

from ..._base import linalg
from ..._base.run import OutOfTimeError, RunContext
from ..._base.types import Array, Floats
from ..._runner.runner import Runner
from ..._values.key_block import KeyBlock
from ...key import KeySolution, is_well_formed
from . import cover, guesses
from .report import KeyVerification

# Two computations of one matrix agree to this share of its trace, and exponents to these bits.
_SAME = 1e-12
_SAME_EXPONENT = 1e-13
# The stated bits may lie this far above the truth.
_RIGHT_TO = 0.01
# A bracket on the attained bits that is this narrow decides.
_NARROWEST = 2e-5


def check_key(key: KeySolution, symmetry: bool, runner: Runner, run: RunContext) -> KeyVerification:
    """The report, which is undecided if the time of `run` is up first."""
    try:
        return _checked(key, symmetry, runner, run)
    except OutOfTimeError:
        return KeyVerification(False, ("the time ran out",), True)


def _checked(key: KeySolution, symmetry: bool, runner: Runner, run: RunContext) -> KeyVerification:
    """The cells come last, since they may take long."""
    if not is_well_formed(key):
        return KeyVerification(False, ("its numbers are out of range, or do not fit its states",))
    with np.errstate(all="ignore"):
        faults = (*_model_faults(key), *_dual_faults(key))
        faults = faults or (*_lower_faults(key), *_upper_faults(key, run))
    if faults:
        return KeyVerification(False, faults)

    evaluated = 0
    reductions = {"blocks"} if len(key.blocks) > 1 else set()
    for block in (block for block in key.blocks if block.contractions is None):
        if not 1 <= cover.coordinates_of(block) <= cover.MOST_COORDINATES:
            return KeyVerification(False, ("cells cannot prove a block of this size",), True)

        # A symmetry uses up some of the dual's margin. If that is too much, the cells go without.
        links = cover.links_of(block, run) if symmetry else []
        for tried in [links, []] if links else [links]:
            cells = _searched(cover.KeyCover(block, tried), evaluated, runner, run)
            evaluated += cells.evaluated
            if not cells.tally.stuck:
                reductions |= {"symmetry"} if tried else set()
                break
        if cells.tally.counterexample is not None:
            return KeyVerification(False, ("the dual exceeds F for some ket",), False, evaluated)
        if not cells.is_covered():
            doubt = "the cells could not tell the dual from a false one within their rounding"
            return KeyVerification(False, (doubt,), True, evaluated)
    return KeyVerification(True, (), False, evaluated, tuple(sorted(reductions)))


def _searched(
    cells: cover.KeyCover, earlier: int, runner: Runner, run: RunContext
) -> cover.KeyCover:
    runner.finish(cells, run, lambda: run.report("cells", earlier + cells.evaluated))
    return cells


def _lifted(block: KeyBlock, matrices: Array) -> Array:
    """The sum of B M* M B* over the block's copies, for each matrix M."""
    images = (matrices @ linalg.adjoint(copy) for copy in block.lift)
    return sum((linalg.adjoint(image) @ image for image in images), np.zeros(1))


def _model_faults(key: KeySolution) -> Iterator[str]:
    """The blocks must add up to the stored states, which makes them states, within rounding."""
    ensemble = key.ensemble
    occurring = np.flatnonzero(ensemble.priors)
    for some in linalg.batches(len(occurring), 100 * ensemble.dim**2):
        priors = ensemble.priors[occurring[some], None, None]
        # All blocks side by side make one product, however many they are.
        rows = np.concatenate(
            [b.factors[some] @ linalg.adjoint(copy) for b in key.blocks for copy in b.lift], axis=1
        ) / np.sqrt(priors)
        misses = linalg.norms(linalg.adjoint(rows) @ rows - ensemble.states[occurring[some]])
        # It is the root of a prior that counts in a key, so a rare state may be missed by more.
        if not (misses * np.sqrt(priors.ravel())).max() <= _SAME * ensemble.dim**0.5:
            yield "the blocks do not add up to the states"
            return


def _dual_faults(key: KeySolution) -> Iterator[str]:
    rounding = _SAME * linalg.norms(key.dual)
    # The product of duals is a dual only if they are positive.
    if not linalg.lowest(linalg.hermitian(key.dual)) >= -rounding:
        yield "the dual is not positive, so it proves nothing for several signals"
    elif not linalg.norms(key.dual - sum(_lifted(b, b.root) for b in key.blocks)) <= rounding:
        yield "the dual is not that of its blocks"
    for block in key.blocks:
        if block.contractions is None:
            continue
        total = (block.contractions @ block.factors).sum(axis=0)
        spare = (
            np.eye(block.factors.shape[1]) - linalg.adjoint(block.contractions) @ block.contractions
        )
        if not linalg.lowest(spare) >= _SAME / 10:
            yield "a block's dual rests on a matrix that is no contraction"
        elif not _is_near(_lifted(block, total), _lifted(block, block.root), _SAME / 10):
            yield "a block's dual is not what its contractions give"


def _is_near(first: Array, second: Array, share: float) -> bool:
    return bool(linalg.norms(first - second) <= share * linalg.norms(first))


def _lower_faults(key: KeySolution) -> Iterator[str]:
    # The average state is always a dual, and its trace is 1.
    trace = sum(float(linalg.traces(_lifted(block, block.root))) for block in key.blocks)
    if not key.lower_exponent <= math.log2(max(trace, 1.0)):
        yield "the lower exponent is above what the dual proves"
        return
    count = np.count_nonzero(key.ensemble.priors)
    proven = guesses.proven_bits(max(key.lower_exponent, 0.0), int(count), key.signals)
    if not key.lower_bits <= proven:
        yield f"the lower exponent proves {proven:.3f} bits, and not the stated lower bound"


def _upper_faults(key: KeySolution, run: RunContext) -> Iterator[str]:
    identity = np.eye(key.ensemble.dim)
    if not all(_is_near(identity, v.T @ v.conj(), _SAME) for v in (key.kets, key.long_kets)):
        yield "the effects do not sum to the identity"
        return
    exponent = _exponent(_joint(key, key.long_kets))
    if not abs(key.exponent - exponent) <= _SAME_EXPONENT:
        yield f"the measurement has the exponent {exponent:.9f}, and not the stated one"

    # Arikan's bound G <= A^n needs no integral.
    joint = _joint(key, key.kets)
    ceiling = key.signals * (_exponent(joint) - _SAME_EXPONENT)
    slack = math.inf if key.limited_by == "time" else _RIGHT_TO
    for turn, (low, high) in enumerate(guesses.attained_bits(joint, key.signals)):
        run.check()
        run.report("stretches of the integral", turn)
        high = min(high, ceiling)
        if high <= key.bits <= low + slack:
            return
        if not (low - _NARROWEST <= key.bits <= high + slack and high - low > _NARROWEST):
            yield f"the measurement attains {low:.3f} to {high:.3f} bits, and not the stated ones"
            return


def _joint(key: KeySolution, kets: Array) -> Floats:
    """The chance of each state and outcome."""
    joint = np.zeros((len(key.blocks[0].factors), len(kets)))
    for block in key.blocks:
        for copy in block.lift:
            inner = linalg.adjoint(copy) @ kets.T
            for some in linalg.batches(len(joint), 100 * block.factors.shape[1] * len(kets)):
                joint[some] += (np.abs(block.factors[some] @ inner) ** 2).sum(axis=1)
    return joint


def _exponent(joint: Floats) -> float:
    return math.log2(math.fsum(math.fsum(column) ** 2 for column in np.sqrt(joint).T))
