"""The same jobs in this version and in earlier ones."""

import os
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from jobs import ROUNDS, RUBBER, in_turns

ROOT, VERSION_0_3 = Path(__file__).parents[1], "ea6f4d7"
# Each version's own demo, up to the peak. The first run compiles.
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


def unpack(commit: str, folder: str, *paths: str) -> bool:
    """Put the files of an earlier version into a folder, and tell whether git has them."""
    archive = subprocess.run(["git", "archive", commit, *paths], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"Skipping {commit}, which needs the project's git history.", file=sys.stderr)
        return False
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return True


def constant_materials() -> list[dict]:
    """Time and memory over version 0.3's, and the largest relative change of u and the stress."""
    cases = {
        "bracket": {"sizes": [0.07]},
        "rubber bracket": {"sizes": [0.1], "nu": RUBBER},
        "wall": {"sizes": [0.1], "body": "wall"},
    }
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        if not unpack(VERSION_0_3, scratch, "dolfinx_fcfv"):
            return rows
        files = [f"{scratch}/{name}.npz" for name in ("ours", "theirs")]
        for (name, case), order in product(cases.items(), (3, 4)):
            ours = case | {"order": order, "save": files[0]}
            jobs = {"now": ours, "0.3": ours | {"release": scratch, "save": files[1]}}
            (now,), (before,) = in_turns(jobs, long=60).values()
            new, old = map(np.load, files)
            row = {"name": f"{name}, order {order}", "cells": now["cells"]}
            row |= {key: now[key] / before[key] for key in ("seconds", "GB")}
            row |= {key: np.abs(new[key] - old[key]).max() / np.abs(old[key]).max() for key in old}
            rows.append(row)
    return rows


def demo() -> list[dict]:
    """From the geometry to a peak known to 1 %: with nothing compiled, and with all loaded."""
    with tempfile.TemporaryDirectory() as scratch:
        folders = {"this version": ROOT, "version 0.3": Path(scratch)}
        if not unpack(VERSION_0_3, scratch):
            del folders["version 0.3"]
        turns = [
            [_run(folder, Path(scratch, f"{name} {turn}")) for name, folder in folders.items()]
            for turn in range(2 * ROUNDS - 1)
        ]
    first, later = np.median(turns, axis=0).T
    return [
        {"name": name, "first run": cold, "seconds": warm}
        for name, cold, warm in zip(folders, first, later, strict=True)
    ]
