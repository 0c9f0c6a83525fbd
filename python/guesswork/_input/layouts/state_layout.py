"""Chooses the layout of numbers that have no names, by what states must satisfy."""

import numpy as np

from ..._base import checks
from ..._base.types import Array, Floats
from ...errors import InputError, StateError, warn
from .. import arrays
from ..reading import SAY_WHICH, Options, Reading, say
from ..repair import NEAR, TOLERANCE
from . import candidates, povm_layout
from .candidates import Layout

_MOST_RIVALS_SHOWN = 3
_FLAGS = "(--kind and --layout on the command line)"
_SHARES = (
    "each row sums to 1, as the shares of detectors do: if that is what they "
    f"are, {say('kind', 'counts')}"
)


def read(given: Array, options: Options, stated: str | None = None) -> Reading:
    """The states in `given`, whose kind a name may have `stated`. Entries may be exact text."""
    checks.ensemble_size(min(given.size, 1), 1)
    values = _values(given)
    if options.effects is not None:
        return povm_layout.read(values, options, options.effects)
    if options.kind == "coherent":
        return _amplitudes(values, options)

    # List the layouts that the shape and the options allow.
    kind = stated or options.kind
    wanted = frozenset(options.layout or ()) - {"plain"}
    found = [
        layout
        for layout in candidates.candidates(values, wanted)
        if kind in (None, layout.kind) and (options.layout is None or wanted == set(layout.words))
    ]
    may_be_shares = kind is None and _look_like_shares(values)
    if kind is None:
        found = [layout for layout in found if layout.kind != "angles" or _are_polar(layout)]
    if may_be_shares and (values.shape == (3, 3) or not any(layout.fits() for layout in found)):
        raise InputError(f"the numbers are ambiguous: {_SHARES}")
    if kind is None and values.shape == (3, 3) and abs(values.imag).max() <= arrays.IMAGINARY_NOISE:
        as_they_stand = (c for c in candidates.candidates(values) if c.words in ((), ("stacked",)))
        if any(c.kind in ("kets", "matrices") and c.fits() for c in as_they_stand):
            raise InputError(
                "3 rows of 3 real numbers are ambiguous: they may be Bloch vectors, qutrit kets or "
                f"one density matrix; {SAY_WHICH}"
            )

    # Choose the one that gives valid states.
    chosen = _choose(found, values, options, kind)
    if may_be_shares and chosen.kind != "matrices":
        warn(f"the numbers were read as {chosen}, but {_SHARES}")

    # Arrange exact entries in the same way, and take out any priors and labels.
    states = chosen.states
    if given.dtype.kind not in "fc" and given.size <= arrays.MOST_EXACT_ENTRIES:
        same = (chosen.kind, chosen.words)
        kept = (c.states for c in candidates.candidates(given, wanted) if (c.kind, c.words) == same)
        states = next(kept, states)
    priors = labels = None
    if "priors-last" in chosen.words or "priors-first" in chosen.words:
        priors = values[:, -1 if "priors-last" in chosen.words else int("index" in chosen.words)]
        priors = priors / priors.sum() if abs(priors.sum() / (4 * np.pi) - 1) < NEAR else priors
    if _is_numbered_oddly(chosen, values):
        labels = [f"{number:.0f}" for number in values[:, 0].real]
    if chosen.kind == "angles":
        return Reading("bloch", from_angles(chosen.states), priors, labels, (str(chosen),))
    return Reading(chosen.kind, states, priors, labels, (str(chosen),))


def rivals_of(given: Array, kind: str, word: str | None) -> str | None:
    """The layouts with this `word` that fit an array which does not plainly hold this `kind`."""
    try:
        found = list(candidates.candidates(_values(given)))
    except InputError:
        return None
    plain = [layout for layout in found if not layout.words and layout.kind == kind]
    if any(layout.faults.max() <= NEAR for layout in plain):
        return None
    fitting = [
        layout
        for layout in found
        if (word is None or word in layout.words)
        and layout.fits()
        and (layout.is_sharp or (layout.kind == kind and not plain))
    ]
    return " or ".join(map(str, fitting[:_MOST_RIVALS_SHOWN])) or None


def from_angles(given: Array, is_convention_stated: bool = False) -> Floats:
    """Bloch vectors from rows of theta and phi in radians, and perhaps a length."""
    table = arrays.reals(given, "the angles", arrays.IMAGINARY_NOISE)
    arrays.check_finite(table)
    theta, phi = table[:, 0], table[:, 1]
    beyond = (abs(theta) > 2 * np.pi + TOLERANCE) | (abs(phi) > 4 * np.pi + TOLERANCE)
    if beyond.any():
        raise StateError(
            beyond.argmax(),
            "has an angle too large for radians: for degrees, name the columns theta_deg and "
            "phi_deg",
        )
    outside = abs(theta - np.pi / 2) > np.pi / 2 + TOLERANCE
    if outside.any() and not is_convention_stated:
        warn(
            f"theta is outside 0..pi in state {outside.argmax()}, and was still read as the angle "
            "from the z axis: to say which angle is which, name the columns polar and azimuth"
        )
    lengths = table[:, 2:] if table.shape[1] == 3 else 1
    directions = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    return np.column_stack(directions) * lengths


def _amplitudes(values: Array, options: Options) -> Reading:
    """Coherent states, from complex numbers or from two columns of real ones."""
    options.check_layout("amplitudes", "plain columns")
    table = values.T if options.says("columns") else values
    if table.shape[1:] == (2,) and table.dtype.kind == "f":
        table = table @ [1, 1j]
    if table.size != max(table.shape):
        raise InputError(
            f"amplitudes of one mode are complex numbers, or two columns of real ones, not of the "
            f"shape {table.shape}: name the columns I and Q, or {say('layout', 'columns')}"
        )
    return Reading("coherent", table, how=(f"the amplitudes of {table.size:,} coherent states",))


def _look_like_shares(values: Array) -> bool:
    """Whether rows of numbers could be the chances of some detectors, and are no plain basis."""
    if values.ndim != 2 or min(values.shape) < 2 or np.iscomplexobj(values):
        return False
    # A correction of the readout leaves some shares slightly negative.
    if values.min() < -0.1:
        return False
    is_basis = values.max(axis=1).min() >= 1 - TOLERANCE
    return bool(not is_basis and abs(values.sum(axis=1) - 1).max() <= TOLERANCE * values.shape[1])


def _values(given: Array) -> Array:
    values = arrays.numbers(given, "the states")
    if not values.ndim:
        raise InputError("the states must be an array, not a single number")
    arrays.check_finite(values)
    return values.real if values.dtype.kind == "c" and not values.imag.any() else values


def _choose(found: list[Layout], values: Array, options: Options, kind: str | None) -> Layout:
    if not found:
        shape = "one number per line" if values.size == len(values) else f"the shape {values.shape}"
        wanted = kind or "Bloch vectors (N, 3), kets (N, d) or density matrices (N, d, d)"
        where = "any layout" if options.layout is None else "this layout"
        raise InputError(f"{values.size:,} numbers with {shape} are not {wanted} in {where}")
    plain = _plain(found, options, kind)
    fitting = _fitting(found, values, options, kind, plain)
    if not fitting:
        is_counted = len(values) > 2 and values.ndim == 2 and candidates.counts_rows(values[:, 0])
        if options.layout is None and not is_counted:
            found = [layout for layout in found if "index" not in layout.words] or found
        return _nearest(found, options, plain)
    chosen, *rivals = sorted(fitting, key=_precedence)
    if plain is not None and options.project and plain not in fitting and _is_rearranged(chosen):
        # Asked to make states of this kind valid, we must not read them as something else.
        chosen, rivals = (plain, [chosen]) if options.kind else (chosen, [plain])
    rivals = [rival for rival in rivals if not _are_equal(rival, chosen)][:_MOST_RIVALS_SHOWN]
    is_unusual = "columns" in chosen.words or _is_numbered_oddly(chosen, values)
    is_unusual |= chosen.kind == "angles" and kind is None
    if rivals or (is_unusual and options.layout is None):
        others = "".join(f", not as {rival} ({rival.setting()})" for rival in rivals)
        advice = f"to be sure, say {chosen.setting()} {_FLAGS}"
        warn(f"the numbers were read as {chosen}{others}; {advice}")
    return chosen


def _plain(found: list[Layout], options: Options, kind: str | None) -> Layout | None:
    """The layout that the shape and the type of the numbers would suggest by themselves."""
    for layout in found:
        is_complex = layout.states.dtype.kind == "c" and bool(
            abs(layout.states.imag).max() > arrays.IMAGINARY_NOISE
        )
        is_suggested = {"bloch": not is_complex, "kets": is_complex, "matrices": True}
        if (options.layout is not None or not layout.words) and (
            kind is not None or is_suggested.get(layout.kind)
        ):
            return layout
    return None


def _fitting(
    found: list[Layout], values: Array, options: Options, kind: str | None, plain: Layout | None
) -> list[Layout]:
    fitting = [layout for layout in found if layout.fits()]
    if kind is not None and plain in fitting:
        # A stated kind settles it, unless a column could just as well be priors.
        return [layout for layout in fitting if layout is plain or layout.words == ("priors-last",)]
    has_evidence = any(layout.is_sharp and layout.distance <= NEAR / 2 for layout in found)
    is_square = values.shape == values.shape[::-1]

    def is_believable(layout: Layout) -> bool:
        if layout.is_sharp or layout is plain:
            return True
        if "index" in layout.words and len(values) > 2 and candidates.counts_rows(values[:, 0]):
            return len(layout.words) == 1 and (layout.kind != "angles" or not has_evidence)
        if layout.kind == "angles" and kind is None and options.project:
            return False
        if is_square and "columns" in layout.words:
            # This may rival the plain reading, but is too weak to stand in for it.
            return plain in fitting and layout.kind == "bloch" and not (values == values.T).all()
        return not (has_evidence or plain in fitting)

    return list(filter(is_believable, fitting))


def _precedence(layout: Layout) -> int:
    """Numbers that happen to be Hermitian or to sum to 1 are rarer than ones in a range."""
    is_telling = layout.words == ("stacked",) or (
        layout.kind == "angles" and layout.words == ("priors-last",)
    )
    return -1 if is_telling and len(layout.states) > 1 else len(layout.words)


def _nearest(found: list[Layout], options: Options, plain: Layout | None) -> Layout:
    """The layout whose faults to report or repair, if it is certain enough."""
    likely = [layout for layout in found if layout.is_sharp or layout.kind == "bloch"] or found
    # A rearrangement that lies within the ball by chance is weaker evidence than a near equation.
    nearest = min(
        likely,
        key=lambda c: max(c.distance, 0 if c.is_sharp or not _is_rearranged(c) else NEAR / 2),
    )
    if plain is not None and (plain.distance <= NEAR or options.layout is not None):
        return plain
    is_near = nearest.distance <= NEAR
    if is_near and (options.project or not _is_rearranged(nearest)):
        if _is_rearranged(nearest):
            warn(f"the numbers were read as {nearest}, the nearest layout ({nearest.setting()})")
        return nearest
    if plain is not None and (options.project or (plain.kind == "angles" or len(found) == 1)):
        return plain
    nearest = nearest if is_near else plain or nearest
    state = int(nearest.faults.argmax())
    raise InputError(
        f"the numbers are ambiguous, since they are valid states in no layout. The nearest is "
        f"{nearest}, but there state {state} is off by {nearest.faults[state]:.2g}. Add a header "
        f"such as x,y,z, or if that layout is right, say {nearest.setting()} {_FLAGS}"
    )


def _is_rearranged(layout: Layout) -> bool:
    return layout.words not in ((), ("index",))


def _is_numbered_oddly(layout: Layout, values: Array) -> bool:
    return layout.words == ("index",) and not candidates.counts_rows(values[:, 0])


def _are_polar(layout: Layout) -> bool:
    """Whether numbers that nobody called angles look like them."""
    angles = layout.states.real
    if angles.shape[1] != 2 or "columns" in layout.words or (angles == angles.round()).all():
        return False
    return bool((abs(angles[:, 0] - np.pi / 2) <= np.pi / 2 + TOLERANCE).all())


def _are_equal(first: Layout, second: Layout) -> bool:
    """Whether two layouts of kets or matrices give the same states."""
    if {first.kind, second.kind} - {"kets", "matrices"}:
        return False
    if first.states.shape[:2] != second.states.shape[:2]:
        return False
    a, b = (
        s if s.ndim == 3 else s[:, :, None] * s[:, None].conj()
        for s in (first.states[:100], second.states[:100])
    )
    return bool(abs(a - b).max() <= TOLERANCE)
