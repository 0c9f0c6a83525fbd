"""Timing and memory for the benchmarks."""

import json
import subprocess
import sys
from statistics import median
from time import perf_counter

UNEVEN = "random(1000, seed=0).with_priors(np.random.default_rng(0).dirichlet(np.ones(1000)))"
BB84_CUBED = "bb84().tensor(bb84()).tensor(bb84())"

# getrusage would include the parent's memory at the moment of the fork, so Linux asks /proc.
_PEAK = """
import json, re, sys
if sys.platform == "linux":
    with open("/proc/self/status", encoding="utf-8") as status:
        peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read())[1])
elif sys.platform == "win32":
    import psutil
    peak = psutil.Process().memory_info().peak_wset
else:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([result, peak / 1e6]))
"""


def seconds(function):
    start = perf_counter()
    function()
    return perf_counter() - start


def alternating(functions, rounds):
    """The median seconds of each function, taken in turns so that drift hits them alike."""
    times = [[seconds(function) for function in functions] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


def isolated(code):
    """Run `code` in a new process. Returns its variable `result` and its peak memory in MB."""
    script = (
        f"import guesswork as gw, numpy as np\nfrom guesswork.ensembles import *\n{code}\n{_PEAK}"
    )
    done = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def isolated_solve(arguments, before=""):
    """`gw.solve(arguments)` in a new process: a summary of the solution, and the peak memory."""
    fields = "status=s.status, value=s.value, lower_bound=s.lower_bound, seconds=s.stats.seconds"
    return isolated(f"{before}\ns = gw.solve({arguments})\nresult = dict({fields})")


def shown(duration):
    for unit, scale in (("s", 1), ("ms", 1e3), ("µs", 1e6)):
        if duration * scale >= 1:
            return f"{duration * scale:.3g} {unit}"
    return "0 s"
