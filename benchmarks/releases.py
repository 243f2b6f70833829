"""The first demo's job, in this version and in version 0.2."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from jobs import ROUNDS

ROOT, VERSION_0_2 = Path(__file__).parents[1], "a8e259a"
# Each version's own demo, up to the peak. The first run compiles, or loads what is compiled.
_TIMED = """
import time
demo = "demos/demo_peak_stress.py"
code = open(demo).read().partition("problem, peak =")[0]
for _ in range(2):
    start = time.perf_counter()
    exec(code, {"__file__": demo})
    print("seconds", time.perf_counter() - start)
"""


def _run(folder: Path, cache: Path) -> list[float]:
    """Return the seconds of a new process's first run, and of its second."""
    env = os.environ | dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    env |= {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(cache)}
    output = subprocess.check_output([sys.executable, "-c", _TIMED], text=True, cwd=folder, env=env)
    return [float(line.split()[1]) for line in output.splitlines() if line.startswith("seconds")]


def demo() -> list[dict]:
    """From the geometry to a peak known to 1 %: with nothing compiled, and with all loaded."""
    with tempfile.TemporaryDirectory() as scratch:
        folders = {"this version": ROOT, "version 0.2": Path(scratch)}
        archive = subprocess.run(["git", "archive", VERSION_0_2], cwd=ROOT, capture_output=True)
        if archive.returncode:
            print("Skipping version 0.2, which needs the project's git history.", file=sys.stderr)
            del folders["version 0.2"]
        else:
            subprocess.run(["tar", "-x", "-C", scratch], input=archive.stdout, check=True)
        turns = [
            [_run(folder, Path(scratch, name)) for name, folder in folders.items()]
            for _ in range(2 * ROUNDS - 1)
        ]
    first, later = np.array(turns)[0, :, 0], np.median(turns, axis=0)[:, 1]
    return [
        {"name": name, "first run": cold, "seconds": warm}
        for name, cold, warm in zip(folders, first, later, strict=True)
    ]
