"""`threads` governs the BLAS, which gets its own number of threads back afterwards."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import guesswork as gw
from guesswork._base import blas
from guesswork.ensembles import random


def threads():
    """The most of any BLAS, since some packages bring one that never has more than one."""
    return max(one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas")


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2):
        yield


def test_the_last_to_leave_gives_the_threads_back():
    first, second = blas.limited(1), blas.limited(8)
    first.__enter__()
    second.__enter__()
    assert threads() == 1
    first.__exit__(None, None, None)
    assert threads() == 2
    second.__exit__(None, None, None)
    assert threads() == 2


@pytest.mark.parametrize(
    ("call", "given", "expected"),
    [
        (partial(gw.solve, random(20, 3, seed=0)), 2, 1),
        (partial(gw.solve, random(20, 34, seed=0)), 2, 1),
        (partial(gw.solve, random(20, 70, seed=0)), 1, 1),
        (partial(gw.solve, random(20, 70, seed=0)), 2, 2),
        (partial(gw.worst_case_prior, random(20, seed=0)), 1, 1),
        (lambda **options: gw.verify(gw.solve(random(16, 7, seed=0)), **options), 1, 1),
        (partial(gw.qap.solve, *np.random.default_rng(0).random((2, 99, 99)), time_limit=9), 1, 1),
    ],
)
def test_a_call_has_no_more_threads_than_it_is_given(call, given, expected):
    def look(_):
        seen.add(threads())
        raise ZeroDivisionError

    seen = set()
    with pytest.raises(ZeroDivisionError):
        call(progress=look, threads=given)
    assert (seen, threads()) == ({expected}, 2)


@pytest.mark.slow
@pytest.mark.skipif(os.cpu_count() < 2, reason="the BLAS has one thread anyway")
def test_other_threads_and_a_library_that_loads_later():
    code = """
import numpy, threadpoolctl
from concurrent.futures import ThreadPoolExecutor
from guesswork._base import blas
def show():
    print(*{one["num_threads"] for one in threadpoolctl.threadpool_info()})
with blas.limited(1):
    import scipy.linalg
    with blas.limited(1):
        show()
show()
first, second = blas.limited(1), blas.limited(1)
with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
    one.submit(first.__enter__).result()
    other.submit(second.__enter__).result()
    one.submit(first.__exit__, None, None, None).result()
    show()
    other.submit(second.__exit__, None, None, None).result()
    show()
    with threadpoolctl.threadpool_limits(1):
        show()
"""
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, env=variables)
    assert printed.split() == ["1", "2", "1", "2", "1"]
