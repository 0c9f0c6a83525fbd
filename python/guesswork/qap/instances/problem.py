"""A QAP to be minimised, with what is known of its optimum, and its files."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from pathlib import Path

import numpy as np

from ..._base import atomic, checks, storage
from ..._base.text import printable
from ..._base.types import Array, FilePath, Indices, ReadOnlyArrays, frozen
from ...errors import InputError, warn
from . import given, qaplib
from .terms import Matrices, Number

# What a value of each standing is called in a sentence.
VALUE_NAMES = {"proven": "optimum", "best known": "best known value", "stated": "stated value"}


@dataclass(frozen=True, eq=False, repr=False)
class Instance(ReadOnlyArrays):
    """Matrices whose objective is to be minimised. The smaller is padded with zeros.

    Attributes:
        a: The first matrix, read-only.
        b: The second matrix, read-only.
        optimum: The least objective that is known or stated, or None. See `standing`.
        permutation: One that attains `optimum`. Without an optimum, it is just a permutation.
        name: What a benchmark calls it.
        linear: As in `solve`, or None.
        fixed: As in `solve`, or None.
        proven: Whether it is proven that no permutation beats the one given.

    Raises:
        InputError: If the matrices are not square and finite, the permutation does not attain the
            optimum, or a proven optimum comes without a permutation.

    Example:
        >>> qap.Instance([[0, 1], [2, 0]], [[0, 10], [100, 0]], optimum=120, name="pair")
        <Instance pair: size 2, stated value 120>
    """

    a: Array
    b: Array
    optimum: Number | None = None
    permutation: Indices | None = None
    name: str = "instance"
    _: KW_ONLY
    linear: Array | None = None
    fixed: Indices | None = None
    proven: bool = False

    def __post_init__(self) -> None:
        matrices, fixed, _ = given.checked_problem(self.a, self.b, self.linear, self.fixed)
        matrices = matrices.mapped(lambda matrix: frozen(matrix.copy()))
        optimum = self.optimum
        permutation = self.permutation
        if optimum is not None:
            optimum = (
                int(optimum)
                if isinstance(optimum, Integral)
                else checks.real_number(optimum, "optimum")
            )
        if permutation is not None:
            permutation = frozen(given.checked_permutation(permutation, matrices.size, fixed))
            if optimum is not None and not _attains(matrices, permutation, optimum):
                raise InputError(f"the permutation does not attain the optimum {optimum}")
        if self.proven and (optimum is None or permutation is None):
            raise InputError("proven=True needs the optimum, and a permutation that attains it")
        vars(self).update(matrices._asdict(), fixed=None if fixed is None else frozen(fixed))
        vars(self).update(optimum=optimum, permutation=permutation, name=str(self.name))

    @property
    def standing(self) -> str | None:
        """What speaks for `optimum`, or None if there is none.

        It is "proven", or "best known" if `permutation` attains it, or else just "stated".
        """
        if self.optimum is None:
            return None
        if self.permutation is None:
            return "stated"
        return "proven" if self.proven else "best known"

    def write(self, path: FilePath) -> None:
        """Write QAPLIB's .dat file, and beside it the .sln file if there is a permutation.

        Without a permutation, an earlier .sln file of that name is removed, since it would be
        read as this instance's. Without an optimum, the .sln file says that it proves nothing.
        A linear term is the third matrix. Fixed pairs stand in a comment at the end.

        Args:
            path: The name of the .dat file.

        Raises:
            InputError: If `path` is not the name of a file.
            OSError: If it cannot be written.

        Example:
            >>> qap.instance(8, "grid").write("grid.dat")
        """
        storage.name_of(path)
        problem, solution = paths_of(path)
        stated = self.optimum if self.permutation is None else None
        matrices = matrices_of(self)
        atomic.write_text(problem, qaplib.format_problem(matrices, stated, self.fixed))
        if self.permutation is not None:
            objective = matrices.score(self.permutation)
            claim = qaplib.StatedSolution(
                objective, self.permutation, self.optimum is not None, self.proven
            )
            atomic.write_text(solution, qaplib.format_solution(claim))
        elif solution.is_file():
            solution.unlink()

    def __repr__(self) -> str:
        value = f"{VALUE_NAMES[self.standing or 'proven']} {self.optimum}"
        return f"<Instance {printable(self.name)}: size {len(self.a)}, {value}>"


def matrices_of(problem: Instance) -> Matrices:
    """The terms of its objective."""
    return Matrices(problem.a, problem.b, problem.linear)


def read(path: FilePath) -> Instance:
    """Read a QAPLIB .dat file ("-" is standard input), with any .sln file beside it.

    A solution may count from 0 or 1 and may list the inverse permutation: its objective decides.
    One that does not attain its own objective is left out, with a warning. There is also one
    if the two files give different values.

    Args:
        path: The .dat file, or its .sln file.

    Returns:
        The instance, named after the file. Its `standing` says what speaks for its optimum.

    Raises:
        InputError: If a file cannot be read or is damaged.

    Example:
        >>> qap.instance(8, "grid").write("grid.dat")
        >>> qap.read("grid.dat")
        <Instance grid: size 8, optimum ...>
    """
    storage.name_of(path)
    problem, solution = paths_of(path)
    with storage.reading("-" if path == "-" else problem, qaplib.MOST_BYTES) as data:
        parsed = qaplib.parse_problem(storage.decode(data))
        matrices = given.checked_matrices(*parsed.matrices)
        fixed = given.checked_fixed(parsed.fixed, matrices.size)
    claim = None
    if path != "-" and (solution.exists() or solution == Path(path)):
        claim = _attained_claim(solution, matrices, fixed)
    if claim and parsed.stated is not None:
        claim = _weighed(claim, parsed.stated, matrices, problem, solution)

    a, b, linear = matrices
    if claim is None:
        return Instance(a, b, parsed.stated, None, problem.stem, linear=linear, fixed=fixed)
    optimum = claim.objective if claim.is_optimum else None
    proven = claim.is_optimum and claim.is_proven
    return Instance(
        a, b, optimum, claim.permutation, problem.stem, linear=linear, fixed=fixed, proven=proven
    )


def _attained_claim(
    path: Path, matrices: Matrices, fixed: Indices | None
) -> qaplib.StatedSolution | None:
    """What a .sln file says, if its permutation or the inverse bears that out."""
    with storage.reading(path, qaplib.MOST_BYTES) as data:
        claim = qaplib.parse_solution(storage.decode(data), matrices.size)
    readings = (claim.permutation, np.argsort(claim.permutation))
    fault = (
        f"neither its permutation ({matrices.score(claim.permutation)}) nor the inverse attains "
        f"its objective {claim.objective}"
    )
    for permutation in readings:
        if _attains(matrices, permutation, claim.objective):
            if fixed is None or np.array_equal(permutation[fixed[:, 0]], fixed[:, 1]):
                return claim._replace(permutation=permutation)
            fault = "its permutation does not hold the fixed pairs"
    warn(f"{storage.name_of(path)} was not used: {fault}")
    return None


def _weighed(
    claim: qaplib.StatedSolution, stated: Number, matrices: Matrices, problem: Path, solution: Path
) -> qaplib.StatedSolution | None:
    """The claim of a solution, unless its .dat file states a lower value that may be right."""
    if _attains(matrices, claim.permutation, stated):
        return claim._replace(is_optimum=True)
    both = (
        f"{storage.name_of(problem)} states {stated}, but {storage.name_of(solution)} attains "
        f"{claim.objective}"
    )
    if claim.objective < stated:
        warn(f"{both}: the stated value is no optimum, and was left out")
        return claim
    if claim.is_proven or stated < matrices.sorted_bound():
        warn(f"{both}: no permutation is as low as the stated value, which was left out")
        return claim
    if claim.is_optimum:
        warn(f"{both}, which is above the stated optimum: that is kept, as a stated value only")
    return None


def paths_of(path: FilePath) -> tuple[Path, Path]:
    """The .dat file and the .sln file that `path` stands for."""
    given = Path(path)
    if not given.name:
        raise InputError(f"{storage.name_of(path)} is not the name of a file")
    if given.suffix.lower() == ".sln":
        return given.with_suffix(".dat"), given
    return given, given.with_suffix(".sln")


def _attains(matrices: Matrices, permutation: Indices, objective: Number) -> bool:
    found = matrices.score(permutation)
    if matrices.is_integral():
        return found == objective
    return math.isclose(found, objective, abs_tol=1e-9 * matrices.size_of_terms(permutation))
