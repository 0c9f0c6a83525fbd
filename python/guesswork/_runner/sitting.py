"""One call of a solver, which may begin from a start and from a checkpoint, and leaves one."""

from contextlib import AbstractContextManager
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from .._base.run import RunContext
from .._base.types import FilePath
from .checkpoint import Fields, restored
from .driver import Driver
from .runner import Runner
from .steps import Steps

Result = TypeVar("Result")
Found = TypeVar("Found")
Offer = TypeVar("Offer")


class Effort(NamedTuple):
    """What a call has taken.

    Attributes:
        slowness: The real core-seconds for each nominal one.
    """

    evaluated: int
    seconds: float
    slowness: float
    is_interrupted: bool


class Job(Protocol, Generic[Result, Found, Offer]):
    """A problem with its solver. An `Offer` is what an earlier result is worth for it.

    Attributes:
        name: The function that the caller used.
        kinds: In words, what goes into the `digest`.
    """

    name: str
    kinds: str

    def digest(self) -> str:
        """What ties a checkpoint to the problem."""

    def blas_limit(self, threads: int) -> AbstractContextManager[None]:
        """The limit on the BLAS that suits the problem."""

    def stored(self, result: Result) -> Fields:
        """A result for a checkpoint, without the problem, which the caller brings again."""

    def loaded(self, fields: Fields) -> Result:
        """The result whose `stored` fields these are."""

    def is_optimal(self, result: Result) -> bool:
        """Whether a result of this solver's own needs no more proof."""

    def is_exhausted(self, result: Result) -> bool:
        """Whether more time alone would not improve a result of this solver's own."""

    def offer_of(self, start: Any, is_trusted: bool) -> Offer:
        """A start, scored afresh. Unless it `is_trusted`, its bound must be borne out."""

    def without_bound(self, offer: Offer) -> Offer:
        """Only the strategy of an offer."""

    def answered_by(self, offer: Offer, effort: Effort) -> Result | None:
        """The offer as the result, if it was optimal for this very problem and still is."""

    def search(self, offers: list[Offer]) -> Steps[Found]:
        """Search, beginning from the last of the offers. It finds something whenever it stops."""

    def result(self, found: Found, offers: list[Offer], effort: Effort) -> Result:
        """The best of each bound. Only what was `found` can make it optimal."""


def solved(
    job: Job[Result, Found, Offer],
    start: Any,
    run: RunContext,
    executor: Any,
    checkpoint: FilePath | None,
) -> Result:
    """The result of the job's search, and no worse than the start's or the checkpoint's."""
    with run, job.blas_limit(run.threads), Runner(run, executor, checkpoint) as runner:
        result = _continued(job, start, runner)
    run.raise_if_interrupted(result)
    return result


def _continued(job: Job[Result, Found, Offer], start: Any, runner: Runner) -> Result:
    run, meter = runner.run, runner.meter

    def effort() -> Effort:
        return Effort(meter.evaluated, run.elapsed(), meter.core_seconds(1.0), run.is_interrupted())

    # A checkpoint that has ended gives its result, and so does a start that is optimal.
    saved = []
    if runner.file:
        runner.begin(job.name, job.digest(), job.kinds)
        if fields := runner.saved("result"):
            earlier = job.loaded(restored(fields))
            if job.is_optimal(earlier) or (job.is_exhausted(earlier) and start is None):
                return earlier
            saved = [job.offer_of(earlier, is_trusted=True)]
        runner.file.check_writable()
    given = [] if start is None else [job.offer_of(start, is_trusted=False)]
    if given and (answer := job.answered_by(given[0], effort())) is not None:
        return answer

    # The bound of a start is no proof. So it may neither enter a checkpoint, nor make a search give
    # up that the checkpoint would then record as ended.
    offers = given + saved
    lasting = [*map(job.without_bound, given), *saved] if runner.file else offers
    found = Driver(runner).finish(job.search(lasting))
    spent = run.in_any_case(effort)
    result = run.in_any_case(lambda: job.result(found, lasting, spent))
    if runner.file:
        run.in_any_case(lambda: runner.conclude(job.stored(result), job.is_optimal(result)))
        if given or run.is_interrupted():
            return run.in_any_case(lambda: job.result(found, offers, effort()))
    return result
