"""The waits after an install, for long protocols and on two threads. Give other checkouts to time them beside this."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import header, line

HERE = Path(__file__).parent
FIRST_CALLS = {
    "simulate": "import lgca; lgca.simulate(lgca.Model(), lgca.initial.uniform((9, 9), 0.5), 9)",
    "predict": "import lgca, meanfield; meanfield.predict(lgca.Model())",
    "validate": "import lgca, validation; validation.compare(lgca.Model(), seed=1)",
}
EVENTS = """
from speed_simulator import *
tapers = iter([hundred_events(1e-4 + 1e-7 * i) for i in range(1, 42)])
plain, same, new = seconds(filled((100, 100), 5000), hundred_events(1e-4), lambda: next(tapers)(), rounds=40)
print(f"{same / plain - 1:.0%} more time; {new / plain - 1:.0%} when they are new")
"""
THREADS = """
from speed_simulator import *
tasks = [partial(long_draws, n) for n in (1, 2)] + [filled((100, 100), 5000, runs=16, threads=n) for n in (1, 2)]
numpy_one, numpy_two, one, two = seconds(*tasks, rounds=5)
print(f"{one / two:.2f} times one; {one / two / (numpy_one / numpy_two):.0%} of NumPy's gain")
"""


def python(checkout: Path, cache: str, code: str) -> tuple[float, str]:
    """The seconds that a new process takes, and what it prints."""
    variables = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, (checkout, HERE))), "NUMBA_CACHE_DIR": cache}
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code], cwd=cache, env=variables, capture_output=True, check=True)
    return time.perf_counter() - start, done.stdout.decode().strip()


def first_call(checkout: Path, code: str) -> str:
    with TemporaryDirectory() as cache:
        cold, warm = (python(checkout, cache, code)[0] for _ in range(2))
    return f"{cold - warm:.1f} s more than the {warm:.1f} s of a later one"


def printed(checkout: Path, code: str) -> str:
    with TemporaryDirectory() as cache:
        return python(checkout, cache, code)[1]


if __name__ == "__main__":
    checkouts = [HERE.parent.resolve(), *(Path(path).resolve() for path in sys.argv[1:])]
    header("job", "this checkout", *sys.argv[1:])
    for name, code in FIRST_CALLS.items():
        line(f"the first `{name}`", *(first_call(checkout, code) for checkout in checkouts))
    for name, code in (("100 events with 25 doses", EVENTS), ("two threads on an ensemble", THREADS)):
        line(name, *(printed(checkout, code) for checkout in checkouts))
