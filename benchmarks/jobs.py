"""Running methods in processes of their own, and in turns."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from bodies import BODIES, mesh_path

RUBBER, ROUNDS = 0.49999, 3
P2 = {"method": "lagrange", "solver": "two-level"}
TAYLOR_HOOD = {"method": "taylor_hood", "solver": "two-level"}


def ngsolve_python() -> str:
    """Return the Python that is to have NGSolve."""
    return os.environ.get("NGSOLVE_PYTHON", sys.executable)


def installed_peers() -> list[str]:
    """Return which of NGSolve and CalculiX can be run, and say how to get the others."""
    peers = []
    if subprocess.run([ngsolve_python(), "-c", "import ngsolve"], capture_output=True).returncode:
        print("Skipping NGSolve. Name a Python that has it in NGSOLVE_PYTHON.", file=sys.stderr)
    else:
        peers.append("NGSolve")
    if not shutil.which("ccx"):
        print("Skipping CalculiX. Debian has it as calculix-ccx.", file=sys.stderr)
    else:
        peers.append("CalculiX")
    return peers


def measure(
    name: str, sizes: list, ranks: int = 1, threads: int = 1, cold: bool = False, **job: object
) -> list[dict]:
    """Run one method in its own processes, and return a row for each size."""
    job = {"method": "fcfv", "body": "bracket", "nu": 0.3, "order": 3, "options": {}} | job
    script, env = [sys.executable, str(Path(__file__).with_name("measure.py"))], dict(os.environ)
    env |= dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(threads))
    if release := job.get("release"):  # The folder of another version's package.
        env["PYTHONPATH"] = f"{release}{os.pathsep}{env.get('PYTHONPATH', '')}"
    if job["method"] == "ngsolve":
        script = [ngsolve_python(), str(Path(__file__).with_name("ngsolve_peer.py"))]
    for size in [BODIES[job["body"]].small, *sizes] if job["method"] != "ngsolve" else []:
        if isinstance(size, float) and not mesh_path(job["body"], size).exists():
            meshing = json.dumps(job | {"method": "mesh", "sizes": [size]})
            subprocess.run([*script, meshing], check=True)  # Apart, for gmsh's memory.
    if ranks > 1:
        search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        script = [shutil.which("mpiexec", path=search), "-n", str(ranks), *script]
        env["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = str(int(ranks > os.cpu_count()))
        env["MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT"] = "100"
    print(f"  {name} ...", file=sys.stderr, flush=True)
    with tempfile.TemporaryDirectory() as empty:
        env |= {"NUMBA_CACHE_DIR": empty} if cold else {}
        job |= {"sizes": sizes, "warm": not cold and ranks <= 2}
        output = subprocess.check_output([*script, json.dumps(job)], text=True, env=env)
    return [{"name": name, **json.loads(line)} for line in output.splitlines() if line[:1] == "{"]


def in_turns(jobs: dict[str, dict], long: float = 6.0) -> dict[str, list[dict]]:
    """Run the jobs one after another several times, and keep each mesh's median run.

    A run of more than `long` seconds evens out the machine's speed by itself, and is not repeated.
    """
    runs = {name: [[row] for row in measure(name, **job)] for name, job in jobs.items()}
    for _ in range(1, ROUNDS):
        for name, job in jobs.items():
            if short := [rows for rows in runs[name] if rows[0]["seconds"] < long]:
                again = job | {"sizes": [rows[0]["size"] for rows in short], "errors": False}
                for rows, row in zip(short, measure(name, **again), strict=True):
                    rows.append(row)
    return {
        name: [
            rows[0] | sorted(rows, key=lambda row: row["seconds"])[len(rows) // 2] for rows in each
        ]
        for name, each in runs.items()
    }


def all_rows(found: dict[str, list[dict]]) -> list[dict]:
    """Put the jobs' rows one after another."""
    return [row for rows in found.values() for row in rows]
