"""Thin and stretched steel parts, on meshes as coarse as users make them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import gmsh
import numpy as np
from dolfinx import mesh

import dolfinx_fcfv as fcfv
from cases import cad, grids
from cases.measures import plane

STEEL = fcfv.Isotropic(210e3, 0.3)


class Case(NamedTuple):
    """A problem, a figure to read off it once it is solved, and that figure's right value."""

    problem: fcfv.ElasticityProblem
    measure: Callable[[], float]
    right: float


def strip(cells: tuple[int, int, int] | float, cell: str = "hexahedron", **options: object) -> Case:
    """A strip 100 × 20 × 1 under an end load. `cells` is their counts, or a size for gmsh."""
    if isinstance(cells, tuple):
        domain = grids.box(cell, cells, (100, 20, 1))
    else:
        domain = cad.generate(lambda: gmsh.model.occ.addBox(0, 0, 0, 100, 20, 1), cells)
    return _cantilever(domain, 100, 373.6, **options)


def bar(**options: object) -> Case:
    """A bar 40 × 1 × 1 of stretched tetrahedra, under an end load."""
    return _cantilever(grids.box("tetrahedron", (16, 4, 4), (40, 1, 1)), 40, 1.215, **options)


def plate(**options: object) -> Case:
    """A quarter plate that an initial strain curls. The figure is the drop of its corner."""
    problem = fcfv.ElasticityProblem(
        grids.box("hexahedron", (10, 10, 1), (50, 50, 1)),
        STEEL,
        bcs=[fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(1, 0))],
        initial_strain=lambda x: 1e-4 * (x[2] - 0.5),
        free_modes="project",
        **options,
    )
    points = [(50, 50, 0.5), (0, 0, 0.5)]
    return Case(problem, lambda: np.diff(fcfv.probe(problem.u, points)[:, 2])[0], 0.25)


def _cantilever(domain: mesh.Mesh, length: float, work: float, **options: object) -> Case:
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Traction(plane(0, length), (0, 0, 1))]
    problem = fcfv.ElasticityProblem(domain, STEEL, bcs=bcs, **options)
    return Case(problem, lambda: 2 * fcfv.strain_energy(problem), work)


CASES = {
    "strip, 20 x 4 x 1 hexahedra": partial(strip, (20, 4, 1)),
    "strip, 20 x 4 x 4 boxes of tetrahedra": partial(strip, (20, 4, 4), "tetrahedron"),
    **{f"strip, gmsh size {size}": partial(strip, size) for size in (10.0, 5.0, 2.5)},
    "bar": bar,
    "plate": plate,
}
