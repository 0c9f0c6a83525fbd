"""Ensembles, costs and priors as they are written on the command line."""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple

from .. import costs, ensembles
from .._base import checks, storage
from .._base.text import aligned
from .._input.expression import is_number, to_number
from .._input.reading import Options, VectorWanted
from ..ensemble import Ensemble
from ..errors import InputError
from ..formats import files
from ..formats import text as tables

_LIGHT: dict[str, Callable[..., Ensemble]] = {
    "psk": ensembles.psk,
    "qam": ensembles.qam,
    "coherent": lambda *amplitudes, **noise: ensembles.coherent(amplitudes, **noise),
}
_ENSEMBLES: dict[str, Callable[..., Ensemble]] = {
    "bb84": ensembles.bb84,
    "six_state": ensembles.six_state,
    **_LIGHT,
    "ppm": ensembles.ppm,
    "trine": ensembles.trine,
    "sic": ensembles.sic,
    "mub": ensembles.mub,
    "polygon": ensembles.polygon,
    "antiprism": ensembles.antiprism,
    "random": ensembles.random,
    **{name: partial(ensembles.solid, name) for name in ensembles.SOLIDS},
}


class NoiseFlags(NamedTuple):
    """The flags for states of light. Those that were not given are None."""

    thermal: float | None
    phase_noise: float | None
    cutoff: int | None


def list_command() -> None:
    """List the named ensembles.

    \b
    Example:
      guesswork list
    """
    rows = [
        ("bb84[:DIM]", "the standard and Fourier bases; for qubits 0, 1, + and -"),
        ("six_state", "the states 0, 1, +, -, +i and -i"),
        ("psk:N,PHOTONS", "N coherent states of equal amplitude, evenly spread in phase"),
        ("qam:N,PHOTONS", "N coherent states on a square grid, with that mean photon number"),
        ("coherent:A,B,...", "coherent states with these amplitudes, such as coherent:0,1,1+2j"),
        ("ppm:N,PHOTONS", "a coherent pulse in one of N positions"),
        ("trine", "3 qubit states, 120 degrees apart"),
        ("sic[:DIM]", "DIM^2 states of equal overlaps (a SIC), in dimension 2 to 8"),
        ("mub[:DIM]", "all mutually unbiased bases of a prime-power dimension"),
        ("polygon:N", "a regular polygon"),
        ("antiprism:N,H", "N states at alternating heights H and -H"),
        ("random:N[,DIM[,SEED]]", "Haar-random pure states"),
        *((name, f"{len(ensembles.solid(name))} states") for name in ensembles.SOLIDS),
        ("A*B", "one independent draw from each of two of these, such as 'bb84*bb84'"),
    ]
    print(aligned(rows))


def read(source: str, options: Options, noise: NoiseFlags) -> files.Loaded:
    """A file, if there is one of this name, and otherwise a named ensemble."""
    is_name = re.match(r"[\w -]{2,}($|[:(*])", source)
    is_file = source == "-" or os.path.exists(source) or not is_name
    given = {name: value for name, value in noise._asdict().items() if value is not None}
    if is_file:
        return files.read(source, options, given)
    if given and not any(_name_in(part) in _LIGHT for part in source.split("*")):
        flag = "--" + next(iter(given)).replace("_", "-")
        raise InputError(f"{flag} applies only to psk, qam, coherent and files of amplitudes")
    named = _ENSEMBLES | {name: partial(make, **given) for name, make in _LIGHT.items()}
    parts = [_called(part, "file or ensemble", named) for part in source.split("*")]
    return files.Loaded(reduce(Ensemble.tensor, parts), ("a named ensemble",))


def cost_from(text: str | None, count: int, encoding: str | None) -> Any:
    """Numbers, a file of numbers, or a function of `costs` such as power:2."""
    if text is None:
        return None
    names = ("linear", "power", "exponential", "limited", "within")
    named = {name: partial(getattr(costs, name), count) for name in names}
    if re.fullmatch(r"[A-Za-z]{3,}([:(].*)?", text) and not (
        os.path.exists(text) or is_number(text)
    ):
        return _called(text, "cost", named)
    return _numbers_from(text, VectorWanted("cost", count, tuple), encoding)


def with_priors(ensemble: Ensemble, text: str, encoding: str | None) -> Ensemble:
    """The ensemble with 'uniform' priors, or those in `text` or in the file of that name."""
    wanted = VectorWanted("priors", len(ensemble), lambda: ensemble.labels)
    return ensemble.with_priors(
        None if text == "uniform" else _numbers_from(text, wanted, encoding)
    )


def _numbers_from(text: str, wanted: VectorWanted, encoding: str | None) -> Any:
    """The numbers in `text`, or in the file of that name. Text stays text, and so exact."""
    if os.path.isfile(text):
        return files.read_vector(text, Options(vector=wanted, encoding=encoding))
    try:
        return tables.read(text, Options(vector=wanted)).states
    except storage.LocatedError as error:
        problem = error.problem.replace("not a finite number", "neither a finite number nor a file")
        raise InputError(f"--{wanted.name}: {problem}") from None


def _called(text: str, what: str, functions: Mapping[str, Callable[..., Any]]) -> Any:
    """The result of `name`, `name:1,2` or `name(1,2)`."""
    name, listed = re.split(r"[:(]|$", text.strip(), maxsplit=1)
    if text.strip()[len(name) :].startswith("("):
        listed = listed.removesuffix(")")
    function = functions[checks.choice(_name_in(text), what, functions)]
    arguments = [_argument(word.strip()) for word in re.split("[,:]", listed) if word.strip()]
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        parameters = inspect.signature(function).parameters.values()
        wanted = ",".join(p.name for p in parameters if p.kind < p.KEYWORD_ONLY).upper()
        raise InputError(
            f"write it as {name}:{wanted}" if wanted else f"{name} takes no arguments"
        ) from None
    return function(*arguments)


def _name_in(text: str) -> str:
    return re.sub("[ -]", "_", re.split("[:(]", text.strip())[0].lower())


def _argument(word: str) -> Any:
    number = to_number(word)
    value = number if number.imag else number.real
    if re.fullmatch(r"[-+]?\d+", word):
        return int(word)
    return Fraction(word) if re.fullmatch(r"[-+]?\d+/\d+", word) else value
