"""What load cases cost, for docs/performance.md.

Usage: many_cases.py [combinations] [adapted] [-- FOLDER [NAME ...]]

The folder has STEP files with their loads, as for real_parts.py; by default, parts that it draws.
"""

import contextlib
import io
import json
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import dolfinx_fcfv as fcfv
from cases import bracket
from cases.measures import plane
from memory import peak_bytes
from part_adapt import select
from part_cases import draw_parts, read_cases
from tables import format_table

_SIZE = 0.054  # It gives the bracket 100,000 tetrahedra.


def _on_bracket(job: str, size: float) -> dict:
    """Time one solve, or five cases and twenty combinations up to the governing one's solution."""
    domain, end = bracket.create_mesh(size), plane(0, 4)
    steel = fcfv.Isotropic(210e3, 0.3, density=7.85e-9, expansion=12e-6, strength=355)
    lists = {
        "down": [fcfv.Force(end, (0, 0, -1))],
        "aside": [fcfv.Force(end, (0, 1, 0))],
        "twist": [fcfv.Moment(end, (1, 0, 0))],
        "shock": [fcfv.Gravity((5e8, 0, 0))],
        "warm": [fcfv.Temperature(5)],
    }
    factors = np.random.default_rng(0).uniform(0, 1.5, (20, len(lists)))
    combinations = {str(k): dict(zip(lists, row, strict=True)) for k, row in enumerate(factors)}
    start = time.perf_counter()
    problem = fcfv.ElasticityProblem(
        domain, steel, order=4, bcs=[fcfv.Displacement(plane(0, 0), 0)]
    )
    row = {"job": job, "cells": domain.topology.index_map(3).size_global}
    if job == "one solve":
        problem.bcs += lists["down"]
        problem.solve()
        return row | {"seconds": time.perf_counter() - start, "GB": peak_bytes() / 1e9}
    cases = fcfv.load_cases(problem, lists | combinations)
    row |= {"seconds": time.perf_counter() - start, "GB": peak_bytes() / 1e9}
    _ = cases.envelope, cases[cases.governing]
    return row | {"s with the envelope": time.perf_counter() - start, "GB then": peak_bytes() / 1e9}


def combinations() -> list[dict]:
    """Five cases and twenty combinations beside one solve, each in a process of its own."""
    command = [sys.executable, __file__, "--job"]
    outputs = (subprocess.check_output([*command, job]) for job in ("one solve", "25 cases"))
    return [json.loads(output.splitlines()[-1]) for output in outputs]


def _adapt(job: dict, forces: dict, together: bool) -> tuple[float, fcfv.Peak]:
    """Return the seconds from the file to the governing peak, and that peak."""
    start, peaks = time.perf_counter(), []
    for group in [forces] if together else [{name: own} for name, own in forces.items()]:
        part, steel = fcfv.read_part(job["path"]), fcfv.Isotropic(job["E"], job["nu"])
        held, loaded = (select(part, job[role]) for role in ("held", "load"))
        bcs = [fcfv.Displacement(held, 0)]
        cases = {name: [fcfv.Force(loaded, force)] for name, force in group.items()}
        if not together:
            bcs, cases = bcs + cases.popitem()[1], None
        build = partial(_problem, steel, bcs)
        with contextlib.redirect_stdout(io.StringIO()):
            peaks.append(fcfv.adapt(part, build, job["tolerance"], cases=cases).peak)
    return time.perf_counter() - start, max(peaks, key=lambda peak: peak.value)


def _problem(steel: fcfv.Isotropic, bcs: list, data: object) -> fcfv.ElasticityProblem:
    return fcfv.ElasticityProblem(data.mesh, steel, order=4, bcs=bcs)


def adapted(jobs: dict[str, dict]) -> list[dict]:
    """Three cases in one run of adapt, beside three runs. The force acts along x, y and z."""
    rows = []
    for name, job in jobs.items():
        forces = dict(zip("xyz", np.linalg.norm(job["force"]) * np.eye(3), strict=True))
        if not rows:  # This loads the compiled code.
            _adapt(job, forces, together=True)
        (apart, wanted), (together, found) = (_adapt(job, forces, own) for own in (False, True))
        agree = abs(found.value - wanted.value) <= found.error + wanted.error
        rows.append(
            {
                "part": name,
                "three runs": apart,
                "one run": together,
                "ratio": together / apart,
                "agree": str(agree),
            }
        )
        print(rows[-1], file=sys.stderr, flush=True)
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", fcfv.AccuracyWarning)
    if sys.argv[1:2] == ["--job"]:
        _on_bracket(sys.argv[2], 5 * _SIZE)  # This loads the compiled code.
        sys.exit(print(json.dumps(_on_bracket(sys.argv[2], _SIZE))))
    parts, _, given = " ".join(sys.argv[1:]).partition("--")
    if "combinations" in parts or not parts:
        print(format_table(combinations()), flush=True)
    if "adapted" in parts or not parts:
        with tempfile.TemporaryDirectory() as scratch:
            folder, *names = given.split() or [draw_parts(Path(scratch))]
            print(format_table(adapted(read_cases(Path(folder), names))))
