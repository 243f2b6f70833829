"""How many seeded random parts `adapt` solves. Usage: random_parts.py [FIRST LAST]

Each goes through a STEP file. It is clamped at one end, and loaded at the other.
"""

import contextlib
import io
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import gmsh
import numpy as np

import dolfinx_fcfv as fcfv
from cases.cad import write_step

TOLERANCE, COUNT = 0.02, 100
occ = gmsh.model.occ


class Drawing:
    """A box from the origin to `size`, and the features that are cut from it or added to it."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.size = self.random.uniform((50, 20, 8), (100, 40, 20)).round(1)
        self.body = [(3, occ.addBox(0, 0, 0, *self.size))]

    def between(self, low: float, high: float) -> float:
        """Return a number whose logarithm is uniform."""
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def spot(self) -> np.ndarray:
        """Return a point of the top, away from the ends."""
        return self.size * (*self.random.uniform((0.25, 0.3), (0.75, 0.7)), 1)

    def cut(self, tool: int) -> None:
        self.body = occ.cut(self.body, [(3, tool)])[0]

    def bore(self) -> None:
        """Through, or blind."""
        depth = self.size[2] * self.random.choice([2, 0.6])
        self.cut(occ.addCylinder(*self.spot(), 0, 0, -depth, self.between(0.5, self.size[1] / 5)))

    def cross_bore(self) -> None:
        x, radius = self.spot()[0], self.between(1, self.size[2] / 3)
        self.cut(occ.addCylinder(x, -1, self.size[2] / 2, 0, self.size[1] + 2, 0, radius))

    def near_tangent(self) -> None:
        """A bore that all but touches a side, or just breaks through it."""
        radius, wall = self.between(2, 5), self.between(1e-3, 0.5) * self.random.choice([-1, 1])
        self.cut(occ.addCylinder(self.spot()[0], radius + wall, -1, 0, 0, 99, radius))

    def near_flush(self) -> None:
        """A step, often far too low to matter."""
        depth = self.between(1e-5, 0.3)
        self.cut(occ.addBox(self.spot()[0], -1, self.size[2] - depth, 200, 99, depth))

    def thin_walls(self) -> None:
        """A pocket with round corners, which leaves a thin floor and thin sides."""
        (length, width, height), wall = self.size, self.between(0.8, 3)
        outline = occ.addRectangle(
            0.2 * length, wall, wall, 0.6 * length, width - 2 * wall, -1, self.between(1, 6)
        )
        self.cut(occ.extrude([(2, outline)], 0, 0, 3 * height)[1][1])

    def groove(self) -> None:
        radius = self.between(0.3, self.size[2] / 3)
        self.cut(occ.addCylinder(self.spot()[0], -1, 0, 0, 99, 0, radius))

    def boss(self) -> None:
        """With a fillet at its foot."""
        foot, radius, fillet = self.spot(), self.between(2, 4), self.between(0.3, 2)
        boss = [(3, occ.addCylinder(*foot, 0, 0, fillet, radius + fillet))]
        ring = occ.addTorus(*foot[:2], foot[2] + fillet, radius + fillet, fillet)
        boss = occ.cut(boss, [(3, ring)])
        post = occ.addCylinder(*foot, 0, 0, 8, radius)
        self.body = occ.fuse(self.body, [*boss[0], (3, post)])[0]

    def shoulder(self) -> None:
        """A step down to the loaded end, with a fillet."""
        x, height = self.spot()[0], self.size[2] * self.random.uniform(0.5, 0.8)
        outline = occ.addRectangle(x, height, -99, 200, 99, -1, self.between(0.2, 4))
        occ.rotate([(2, outline)], 0, 0, 0, 1, 0, 0, np.pi / 2)
        self.cut(occ.extrude([(2, outline)], 0, -200, 0)[1][1])


FEATURES = ["boss", "thin_walls", "shoulder", "bore", "cross_bore", "groove"]
FEATURES += ["near_tangent", "near_flush"]


def draw(seed: int, path: Path) -> tuple[list[str], float, np.ndarray]:
    """Write a part. Return its features, its length, and a force."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    drawing = Drawing(seed)
    picks = drawing.random.choice(len(FEATURES), drawing.random.integers(2, 5), replace=False)
    for name in (names := [FEATURES[pick] for pick in sorted(picks)]):
        getattr(drawing, name)()
    # A cut may have set a boss free.
    occ.remove(sorted(drawing.body, key=lambda solid: occ.getMass(*solid))[:-1], recursive=True)
    occ.synchronize()
    write_step(path)
    gmsh.finalize()
    return names, drawing.size[0], drawing.random.normal(0, (3000, 300, 200))


def solve(seed: int, folder: Path) -> tuple[list[str], fcfv.AdaptResult]:
    """Return a part's features, and what `adapt` makes of it."""
    names, length, force = draw(seed, path := folder / "part.step")
    part = fcfv.read_part(path)
    held, loaded = (part.faces(within=((x, -99, -99), (x, 99, 99))) for x in (0, length))
    bcs, steel = [fcfv.Displacement(held, 0), fcfv.Force(loaded, force)], fcfv.Isotropic(210e3, 0.3)
    return names, fcfv.adapt(
        part, lambda data: fcfv.ElasticityProblem(data.mesh, steel, order=4, bcs=bcs), TOLERANCE
    )


def report(seed: int) -> str:
    """Print a line on one part, and return how it ended."""
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                names, result = solve(seed, Path(folder))
        except (ValueError, RuntimeError) as error:
            end, words = "error", f"{type(error).__name__}: {error}"
        else:
            end, peak = "converged" if result.converged else "warned", result.peak
            words = f"{peak.value:.4g} ± {peak.error:.2g}{' (rim)' * result.singular}, "
            words += f"{len(result.history)} meshes to {result.history[-1].cells:,} cells; "
            words += " ".join(names) + ("" if result.converged else f"; {caught[-1].message}")
    print(f"{seed:3} {end:9} {time.perf_counter() - start:4.0f} s  {words}", flush=True)
    return end


if __name__ == "__main__":
    first, last = map(int, sys.argv[1:] or (0, COUNT - 1))
    print(dict(Counter(report(seed) for seed in range(first, last + 1))))
