"""A part's peak by `adapt`, in any version. Usage: part_adapt.py JOB, from real_parts.py."""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import dolfinx_fcfv as fcfv
from memory import peak_bytes
from part_cases import draw_parts, read_cases


def select(part: fcfv.Part, faces: list) -> object:
    """Return the faces of an index's entry: their numbers, or one box around them."""
    return (
        part.faces(*faces) if np.ndim(faces) == 1 else part.faces(within=np.reshape(faces, (2, 3)))
    )


def run(job: dict) -> dict:
    """Time the way from the file to the peak."""
    start, part = time.perf_counter(), fcfv.read_part(job["path"])
    held, load = select(part, job["held"]), select(part, job["load"])
    bcs = [fcfv.Displacement(held, 0), fcfv.Force(load, job["force"])]
    steel = fcfv.Isotropic(job["E"], job["nu"])
    result = fcfv.adapt(
        part,
        lambda data: fcfv.ElasticityProblem(data.mesh, steel, order=4, bcs=bcs),
        job["tolerance"],
    )
    seconds, (value, point, error) = time.perf_counter() - start, result.peak
    row = {"seconds": seconds, "GB": peak_bytes() / 1e9, "meshes": len(result.history)}
    return row | {"peak": value, "error": error, "point": point.tolist()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", fcfv.AccuracyWarning)
    with tempfile.TemporaryDirectory() as scratch:  # This loads the compiled code.
        run(read_cases(draw_parts(Path(scratch)), ["hook"])["hook"])
    print(json.dumps(run(json.loads(sys.argv[1]))))
