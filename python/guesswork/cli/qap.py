"""`guesswork qap solve` and `guesswork qap generate`."""

import re
from functools import partial
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from .. import qap
from .._base.text import aligned, printable, quoted
from .._input.reading import MatrixWanted
from ..errors import InputError
from ..formats.files import read_matrix
from ..qap.instances import given, qaplib
from ..qap.instances.problem import paths_of
from ..qap.solvers.result import fields_of, has_labels, read_start
from . import keeping, shared

FAMILY_HELP = f"One of {', '.join(qap.FAMILIES)}."
Int32 = Annotated[
    bool, Option("--int32", help="Keep generated objectives below 2^31, for programs in C.")
]


def solve_command(
    file: Annotated[str, Argument(metavar="FILE", hidden=True)],
    second: Annotated[str | None, Argument(metavar="[SECOND]", hidden=True)] = None,
    maximize: Annotated[bool, Option("--maximize", help="Find the greatest objective.")] = False,
    linear: Annotated[
        str | None, Option(metavar="FILE", help="A matrix whose entry (i, p[i]) is added.")
    ] = None,
    fixed: Annotated[
        list[str] | None,
        Option(metavar="I:K,...", help="Send row I of a to row K of b: labels, or counted from 0."),
    ] = None,
    padding: Annotated[
        str, Option(metavar="NAME", help="For unequal sizes: naive, or adopted.")
    ] = "naive",
    layout: Annotated[
        str | None,
        Option(
            metavar="WORDS",
            help="Where a matrix can mean two things: labels, plain or edges; directed or "
            "undirected; thousands or decimals.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop with a bound then; by default, never.")
    ] = None,
    threads: shared.Threads = None,
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="Write a .sln file.")
    ] = None,
    checkpoint: shared.Checkpoint = None,
    scheduler: shared.Scheduler = None,
    start: Annotated[
        str | None,
        Option(metavar="FILE", help="Begin from this .sln file, or this output of --json."),
    ] = None,
    as_json: shared.Json = False,
    progress: shared.ShowProgress = None,
) -> None:
    """Find the best permutation, with a proof or a bound.

    FILE is a QAPLIB .dat file, or - for standard input.
    With SECOND, each file holds one matrix: a table, a list of edges, or a sparse matrix.
    A proof that would take over an hour needs a --time-limit or a --checkpoint.

    \b
    Examples:
      guesswork qap solve nug30.dat --time-limit 30
      guesswork qap solve a.mtx b.mtx --maximize --fixed 0:3,1:7 --time-limit 5
    """
    inputs = [file, str(paths_of(file)[0]), *filter(None, [second, linear])]
    shared.check_outputs([output], inputs, checkpoints=[checkpoint])
    pairs = _pairs(fixed or [])
    a: Any
    b: Any
    costs: Any
    if second is None:
        problem = qap.read(file)
        a, b, costs = problem.a, problem.b, problem.linear
        pairs += [] if problem.fixed is None else problem.fixed.tolist()
    else:
        a, b = (read_matrix(one, MatrixWanted(given.MOST_SIZE), layout) for one in (file, second))
        costs = None
    if linear is not None and costs is not None:
        raise InputError("the file has a linear term already: leave out --linear")
    own_costs = costs
    if linear is not None:
        costs = read_matrix(linear, MatrixWanted(given.MOST_SIZE, is_square=False), layout)
    matrices, placed, _ = given.checked_problem(a, b, costs, pairs, padding)
    earlier = None if start is None else read_start(start, matrices)

    # A .sln file is read as that of the .dat file, which knows nothing of these options.
    is_plain = not (maximize or fixed or linear)
    if output and not is_plain:
        keeping.refuse_to_replace_minimum(output, matrices._replace(linear=own_costs))

    def save(result: qap.Result, path: str) -> None:
        is_minimum = result.status == "optimal" and is_plain
        claim = qaplib.StatedSolution(result.objective, result.permutation, is_minimum, is_minimum)
        held = np.empty((0, 2), int) if placed is None else placed
        keeping.save_permutation(claim, path, matrices, maximize, held)

    def deliver(result: qap.Result) -> None:
        record = fields_of(result) | ({"match": result.match} if has_labels(result) else {})
        shared.deliver(
            lambda: save(result, output) if output else None,
            lambda: shared.show(as_json, record, repr(result)),
        )

    with shared.cluster(scheduler) as executor:
        search = partial(
            qap.solve,
            a,
            b,
            maximize=maximize,
            linear=costs,
            padding=padding,
            fixed=pairs,
            time_limit=time_limit,
            threads=threads,
            progress=progress,
            checkpoint=checkpoint,
            executor=executor,
            start=earlier,
        )
        shared.delivering(search, deliver)


def _pairs(options: list[str]) -> list[list[Any]]:
    words = [word for option in options for word in option.replace(",", " ").split()]
    for word in words:
        if not re.fullmatch(r"[^:]+:[^:]+", word):
            raise InputError(f"--fixed takes pairs such as 0:3,1:7, not {quoted(word)}")
    pairs = [word.split(":") for word in words]
    return [
        [int(end) if re.fullmatch("0|[1-9][0-9]{0,8}", end) else end for end in pair]
        for pair in pairs
    ]


def generate_command(
    n: Annotated[int, Argument(metavar="N", hidden=True)],
    family: Annotated[str, Option(metavar="NAME", help=FAMILY_HELP)] = "sphere",
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same instance.")] = 0,
    output: Annotated[
        str | None,
        Option(
            "--output", "-o", metavar="FILE", help="The .dat file; by default FAMILY-N-SEED.dat."
        ),
    ] = None,
    int32: Int32 = False,
    as_json: shared.Json = False,
) -> None:
    """Write an instance with a proven optimum.

    N is its size. The matrices go to a .dat file, and the optimum to a .sln file beside it.

    \b
    Example:
      guesswork qap generate 50 --family cuts --seed 1
    """
    shared.check_outputs([output], [])
    problem = qap.instance(n, family, seed, int32=int32)
    files = [str(path) for path in paths_of(output or f"{problem.name}.dat")]
    shared.check_outputs([*files], [])
    problem.write(files[0])
    record = {
        "name": problem.name,
        "optimum": problem.optimum,
        "permutation": problem.permutation,
        "files": files,
    }
    shared.show(
        as_json,
        record,
        aligned([("optimum", str(problem.optimum)), ("written", printable(", ".join(files)))]),
    )
