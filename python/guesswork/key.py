"""The answer for a key of many signals, with both bounds."""

import math
from dataclasses import dataclass
from decimal import MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ._base import atomic, blas, checks, storage
from ._base.text import aligned, html_table, quoted
from ._base.types import Complexes, FilePath, ReadOnlyArrays, frozen
from ._values import ensemble_record
from ._values.key_block import KeyBlock, stored_array
from ._values.key_chance import ChanceBound
from .ensemble import Ensemble, contents_of, holding, summary_of
from .errors import InputError

__all__ = ["KeySolution"]

# Exponents that differ by no more than this need no explanation.
CLOSE_EXPONENTS = 1e-4
_VERSION = 1
_NUMBERS = ("bits", "lower_bits", "exponent", "lower_exponent", "seconds")
_ARRAYS = ("kets", "long_kets", "dual")
_LIMITS = {
    "positivity": "no positive dual closes the exponents; whether joint measurements gain is open",
    "search": "a full search is out of reach for these states, so either exponent may be loose",
    "time": "the search was stopped, and more time may narrow the bracket",
}


@dataclass(frozen=True, eq=False, repr=False)
class KeySolution(ReadOnlyArrays):
    """A bracket on the least mean number of guesses for a key, as its logarithm to the base 2.

    Attributes:
        ensemble: The states of one signal, and their priors.
        signals: The length of the key.
        bits: What measuring each signal alone with `povm` attains. It is rounded up, and right to
            0.01 unless the result is `limited_by` time.
        lower_bits: A proven lower bound for every joint measurement.
        exponent: The bits for each signal that `long_kets` attain, as the key grows.
        lower_exponent: A proven lower bound on that for every joint measurement.
        kets: The measurement of one signal. Row k is the ket v of the effect `|v><v|`.
        long_kets: The same for a very long key. It differs from `kets` only for a short one.
        dual: The proof: a positive matrix Y, whose trace is 2 to the power of `lower_exponent`.
        blocks: What `verify` needs to check the dual. Its form may change.
        limited_by: None if the exponents agree to 1e-4. Otherwise "positivity" if the search found
            no better positive dual, "search" if the best one is out of reach, or "time".
        seconds: The wall-clock time.

    Example:
        >>> gw.solve_key(gw.ensembles.bb84(), 128)
        key         128 signals, each one of 4 states, dimension 2, uniform priors
        proven      every joint measurement needs at least 2^191.89 guesses on average
        attained    measuring each signal alone needs at most 2^194.61
        per signal  at least 1.54310... bits are proven, and 1.543107 attained, as the key grows
    """

    ensemble: Ensemble
    signals: int
    bits: float
    lower_bits: float
    exponent: float
    lower_exponent: float
    kets: Complexes
    long_kets: Complexes
    dual: Complexes
    blocks: tuple[KeyBlock, ...]
    limited_by: str | None
    seconds: float

    @cached_property
    def povm(self) -> Complexes:
        """The effects that attain `bits` when they measure each signal, (K, d, d)."""
        return frozen(self.kets[:, :, None] * self.kets[:, None].conj())

    def chance(self, guesses: float) -> Decimal:
        """A proven upper bound on the chance of finding the key within so many guesses.

        It holds for every joint measurement.

        Args:
            guesses: A number of at least 1, which may be a huge integer such as `2**4096`.

        Returns:
            The bound, rounded up. It is a `Decimal`, since it may be far below the least float.

        Raises:
            InputError: If `guesses` is no such number.

        Example:
            >>> print(f"{gw.solve_key(gw.ensembles.bb84(), 4096).chance(2**128):.1e}")
            3.3e-1195
        """
        if isinstance(guesses, bool) or not isinstance(guesses, Real) or not guesses >= 1:
            raise InputError(f"guesses must be a number of at least 1, not {quoted(guesses)}")
        if guesses == math.inf:
            return Decimal(1)
        with blas.limited(1):
            logarithm = self._chances.logarithm(math.log(guesses), self.signals)
        # The exponential is rounded to the nearest, whatever the context says.
        context = Context(12, Emin=MIN_EMIN)
        return min(context.next_plus(context.exp(Decimal(logarithm))), Decimal(1))

    @cached_property
    def _chances(self) -> ChanceBound:
        return ChanceBound(self.blocks)

    def save(self, path: FilePath) -> None:
        """Write versioned JSON, which `load_solution` reads back exactly.

        Args:
            path: The file to write.

        Raises:
            InputError: If `path` is not the name of a file.
            OSError: If it cannot be written. An earlier file of that name is then unchanged.

        Example:
            >>> key = gw.solve_key(gw.ensembles.trine(), 100)
            >>> key.save("key.json")
            >>> gw.load_solution("key.json") == key
            True
        """
        atomic.write_text(path, storage.to_json(key_record(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, KeySolution):
            return False
        own, others = (
            [*(getattr(key, name) for name in _NUMBERS + _ARRAYS), *sum(key.blocks, ())]
            for key in (self, other)
        )
        return (
            (self.ensemble, self.signals, self.limited_by, len(own))
            == (other.ensemble, other.signals, other.limited_by, len(others))
        ) and all(map(np.array_equal, own, others))

    def __repr__(self) -> str:
        return aligned(_rows(self))

    def _repr_html_(self) -> str:
        return html_table(_rows(self))


def _rows(key: KeySolution) -> list[tuple[str, str]]:
    def down(number: float, places: str) -> Decimal:
        return Decimal(number).quantize(Decimal(places), ROUND_FLOOR)

    def up(number: float, places: str) -> Decimal:
        # What lies a rounding above a round number is that number.
        return Decimal(max(number - 1e-11, 0.0)).quantize(Decimal(places), ROUND_CEILING)

    signals = "1 signal," if key.signals == 1 else f"{key.signals:,} signals, each"
    low, high = down(key.lower_bits, "0.01"), up(key.bits, "0.01")
    least, most = down(key.lower_exponent, "1e-6"), up(key.exponent, "1e-6")
    return [
        ("key", f"{signals} one of {summary_of(key.ensemble)}"),
        ("proven", f"every joint measurement needs at least 2^{low} guesses on average"),
        ("attained", f"measuring each signal alone needs at most 2^{high}"),
        ("per signal", f"at least {least} bits are proven, and {most} attained, as the key grows"),
        *([("gap", _LIMITS[key.limited_by])] if key.limited_by else []),
    ]


def key_record(key: KeySolution) -> dict[str, Any]:
    """The stored form of `key`."""
    return storage.header("key", _VERSION) | {
        "signals": key.signals,
        **{name: getattr(key, name) for name in (*_NUMBERS, "limited_by", *_ARRAYS)},
        "blocks": [block._asdict() for block in key.blocks],
        "ensemble": ensemble_record.to_record(contents_of(key.ensemble)),
    }


def key_from_record(record: Any) -> KeySolution:
    """What `key_record` stored."""
    with storage.opening(record, "key", _VERSION):
        limit = record["limited_by"]
        fields: dict[str, Any] = {name: checks.real_number(record[name], name) for name in _NUMBERS}
        fields |= {
            name: frozen(stored_array(record[name], name).astype(complex)) for name in _ARRAYS
        }
        key = KeySolution(
            ensemble=holding(ensemble_record.from_record(record["ensemble"]), Ensemble),
            signals=checks.whole_number(record["signals"], "signals", 1, checks.MOST_SIGNALS),
            blocks=tuple(map(KeyBlock.from_fields, record["blocks"])),
            limited_by=limit and checks.choice(limit, "limited_by", _LIMITS),
            **fields,
        )
        if not is_well_formed(key):
            raise ValueError("its numbers are out of range, or do not fit its states")
        return key


def is_well_formed(key: KeySolution) -> bool:
    """Whether all its numbers are of a sane size, and its arrays fit its states."""
    dim, count = key.ensemble.dim, int(np.count_nonzero(key.ensemble.priors))
    numbers = [getattr(key, name) for name in _NUMBERS + _ARRAYS]
    return (
        all(np.all(np.abs(number) <= 1e15) for number in numbers)
        and all(np.shape(getattr(key, name))[1:] == (dim,) for name in _ARRAYS)
        and min(len(key.kets), len(key.long_kets)) >= len(key.dual) == dim
        and len(key.blocks) > 0
        and all(block.fits(count, dim) for block in key.blocks)
    )
