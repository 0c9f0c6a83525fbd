"""The BLAS has one thread where more would be in the way, and gets its threads back."""

import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import guesswork as gw
from guesswork._base.blas import one_blas_thread


def threads():
    """The most of any BLAS, since some packages bring one that never has more than one."""
    return max(one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas")


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2):
        yield


def test_the_last_to_leave_gives_the_threads_back():
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert threads() == 1
    second.__exit__(None, None, None)
    assert threads() == 2


@pytest.mark.parametrize(("dim", "expected"), [(3, 1), (16, 1), (17, 2)])
def test_a_solve_has_one_thread_in_low_dimensions(dim, expected):
    def look(_):
        seen.add(threads())
        raise ZeroDivisionError

    seen = set()
    with pytest.raises(ZeroDivisionError):
        gw.solve(gw.ensembles.random(20, dim, seed=0), progress=look)
    assert (seen, threads()) == ({expected}, 2)


@pytest.mark.slow
def test_a_library_that_loads_later_is_limited_too():
    code = """
import numpy, threadpoolctl
from guesswork._base.blas import one_blas_thread
with one_blas_thread():
    import scipy.linalg
with threadpoolctl.threadpool_limits(2), one_blas_thread():
    print(*{one["num_threads"] for one in threadpoolctl.threadpool_info()})
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["1"]
