"""Timing and memory for the benchmarks."""

import json
import subprocess
import sys
from statistics import median
from time import perf_counter

UNEVEN = "random(1000, seed=0).with_priors(np.random.default_rng(0).dirichlet(np.ones(1000)))"
BB84_CUBED = "bb84().tensor(bb84()).tensor(bb84())"
NOISY_BB84 = "gw.Ensemble(0.8 * bb84(8).states + 0.2 * np.eye(8) / 8)"
# The ensembles of experiments: a name, the code, the guesswork, and the seconds to prove it in.
EXPERIMENTS = [
    ("`bb84:6`", "bb84(6)", 2.545022, 2),
    ("`bb84:8`", "bb84(8)", 2.883834, 5),
    ("`bb84:8` with 20% white noise", NOISY_BB84, 4.007067, 5),
    ("`bb84:12`", "bb84(12)", 3.323508, 60),
    ("`bb84:16`", "bb84(16)", 3.750950, 60),
    ("`psk:16,2`", "psk(16, 2)", 2.296708, 5),
    ("`qam:16,2`", "qam(16, 2)", 2.394735, 15),
    ("`qam:16,4`", "qam(16, 4)", 1.594037, 15),
    ("16 random states, d = 6", "random(16, 6, seed=0)", 3.237379, 2),
    ("16 random states, d = 12", "random(16, 12, seed=0)", 2.210965, 60),
    ("20 random states, d = 8", "random(20, 8, seed=0)", 3.595830, 60),
]

# getrusage would include the parent's memory at the moment of the fork, so Linux asks /proc.
_PEAK = """
import json, re, sys
def peak_memory():
    if sys.platform == "linux":
        with open("/proc/self/status", encoding="utf-8") as status:
            return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read())[1]) / 1e6
    if sys.platform == "win32":
        import psutil
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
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
    imports = "import guesswork as gw, numpy as np\nfrom guesswork.ensembles import *"
    script = f"{imports}\n{_PEAK}\n{code}\nprint(json.dumps([result, peak_memory()]))"
    done = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def isolated_solve(arguments, before=""):
    """`gw.solve(arguments)` in a new process: a summary of the solution, and the peak memory.

    Its entry "early" is the value that the run had reached after two seconds.
    """
    return isolated(
        f"{before}\nuppers = [np.inf]\n"
        "note = lambda p: p.bounds and p.seconds <= 2 and uppers.append(p.bounds[1])\n"
        f"s = gw.solve({arguments}, progress=note)\n"
        "result = dict(status=s.status, value=s.value, lower_bound=s.lower_bound)\n"
        "early = uppers[-1] if s.stats.seconds > 2 else s.value\n"
        "result.update(seconds=s.stats.seconds, early=early)"
    )


def shown(duration):
    if duration >= 999.5:
        return f"{duration:,.0f} s"
    for unit, scale in (("s", 1), ("ms", 1e3), ("µs", 1e6)):
        if duration * scale >= 0.9995:
            return f"{duration * scale:.3g} {unit}"
    return "0 s"
