"""From a STEP file to its peak stress, beside version 0.3, NGSolve and CalculiX.

Usage: real_parts.py [FOLDER [NAME ...]] [--no-peers]; by default, parts that it draws itself.

The folder has NAME.step for each entry of its index.json. An entry has the `held` faces, which are
clamped, the `load` faces, the `force` on those in N, and optionally a `tolerance`. Faces are a list
of gmsh's numbers, or a list of one box: its low corner and then its high one. All parts are steel.
"""

import argparse
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from jobs import installed_peers, ngsolve_python
from part_cases import draw_parts, read_cases
from releases import ROOT, VERSION_0_3, unpack
from tables import format_table

_NEAR = 0.01  # A peer's stress counts if it is within this share of our peak.
_PATIENCE = 5  # A peer's run is stopped at this multiple of our time.
_START = 2.0  # Seconds that a process may need before its clock runs.
_MOST_BYTES = 12 * 10**9
# Each setting has cells across the part's diagonal and around a circle. The cheapest come first.
_MESHES = ((5, 6), (10, 12), (20, 12), (20, 24), (40, 24), (40, 48))
_PEERS = {  # The script, the degrees and the solvers.
    "NGSolve": ([ngsolve_python(), "part_ngsolve.py"], (4, 3, 2, 5), ("bddc", "direct")),
    "CalculiX": ([sys.executable, "part_calculix.py"], (2,), ("SPOOLES", "ITERATIVE CHOLESKY")),
}


def _run(command: list[str], job: dict, seconds: float | None = None, **env: str) -> dict | None:
    """Return what a script prints last, an infinite time if it is stopped, or None if it fails."""
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(job.get("cores", 1)))

    def confine() -> None:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: job.get("cores", 1)])
        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))

    with subprocess.Popen(
        [command[0], Path(__file__).with_name(command[1]), json.dumps(job)],
        env=os.environ | threads | env,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=confine,
        start_new_session=True,
    ) as process:
        try:
            output = process.communicate(timeout=seconds)[0]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return {"seconds": np.inf}
    return None if process.returncode else json.loads(output.splitlines()[-1])


def _adapt(case: dict, package: Path | str, cores: int = 1) -> dict:
    path = f"{package}{os.pathsep}{ROOT / 'demos'}"
    found = _run([sys.executable, "part_adapt.py"], case | {"cores": cores}, PYTHONPATH=path)
    if found is None:
        raise RuntimeError(f"adapt failed on {case['path']}, with the package in {package}.")
    return found


def _best_of_peer(peer: str, case: dict, ours: dict) -> dict | None:
    """Return the fastest setting at which a peer has our peak at our point, in hindsight."""
    command, degrees, solvers = _PEERS[peer]
    best, limit = None, _PATIENCE * ours["seconds"]
    for degree in degrees:
        for across, around in _MESHES:
            is_slow = True
            for solver in solvers:
                setting = {"degree": degree, "solver": solver, "across": across, "around": around}
                found = _run(command, case | setting | {"point": ours["point"]}, limit + _START)
                print(f"  {peer} {setting}: {found}", file=sys.stderr, flush=True)
                if found and found["seconds"] > limit:
                    continue
                if not found or abs(found["stress"] / ours["peak"] - 1) > _NEAR:
                    is_slow = False  # No other solver would help, but a finer mesh may.
                    break
                best, limit = found | setting, found["seconds"]
            if is_slow:
                break
    return best


def _compare(name: str, case: dict, release: str | None, peers: list[str]) -> dict:
    """Return a part's row of the table."""
    ours = _adapt(case, ROOT)
    row = {"part": name, "meshes": ours["meshes"], "peak": ours["peak"], "bar": ours["error"]}
    row |= {"seconds": ours["seconds"], "GB": ours["GB"]}
    if release:
        old = _adapt(case, release)
        agree = abs(ours["peak"] - old["peak"]) <= ours["error"] + old["error"]
        row |= {"0.3": old["seconds"], "0.3's GB": old["GB"], "agree": str(agree)}
    row["two cores"] = _adapt(case, ROOT, cores=2)["seconds"]
    for peer in peers:
        if best := _best_of_peer(peer, case, ours):
            setting = "P{degree} {across}/{around} {solver}".format(**best)
            row |= {peer: best["seconds"], f"{peer}'s setting": setting}
    print(row, file=sys.stderr, flush=True)
    return row


def _summarise(rows: list[dict], peers: list[str]) -> None:
    print(format_table(rows))
    ours = sum(row["seconds"] for row in rows)
    print(f"Two cores over one: {sum(row['two cores'] for row in rows) / ours:.2f}")
    if "0.3" in rows[0]:
        print(f"Over version 0.3's time: {ours / sum(row['0.3'] for row in rows):.2f}")
    if peers:
        times = [min(row.get(peer, np.inf) for peer in peers) / row["seconds"] for row in rows]
        mean = np.exp(np.mean(np.log(np.minimum(times, _PATIENCE))))
        print(f"The better peer's time over ours, counted up to {_PATIENCE}: {mean:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        release = scratch if unpack(VERSION_0_3, scratch, "dolfinx_fcfv") else None
        cases = read_cases(arguments.folder or draw_parts(Path(scratch)), arguments.names)
        peers = [] if arguments.no_peers else installed_peers()
        _summarise([_compare(name, case, release, peers) for name, case in cases.items()], peers)


if __name__ == "__main__":
    main()
