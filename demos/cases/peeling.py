"""Slender bodies whose contact peels, each with the deflection that beam theory gives."""

from typing import NamedTuple

import numpy as np

import dolfinx_fcfv as fcfv
from cases import grids
from cases.assemblies import blocks, side, sides
from cases.measures import plane

E, LENGTH = 210e3, 100.0


class Case(NamedTuple):
    """A problem, the force on its tip, a point of that tip, and its deflection along y."""

    problem: fcfv.ElasticityProblem
    load: np.ndarray
    tip: tuple
    deflection: float


def _steel(cell: str) -> fcfv.Isotropic:
    return fcfv.Isotropic(E, 0.3, "stress" if grids.DIMENSION[cell] == 2 else None)


def leaf_spring(cell: str, count: int, friction: float = 0.0, **options: object) -> Case:
    """A cantilever 100 × 3 × 15 wraps itself around a rigid stop of radius 1250 under 100 N."""
    dim, radius, thickness, width = grids.DIMENSION[cell], 1250, 3, 15
    stiffness, force = E * width * thickness**3 / 12, 100
    load = np.array([0, -force / width ** (3 - dim), 0])[:dim]
    stop = fcfv.Contact(plane(1, 0), None, friction, lambda x: -(x[0] ** 2) / (2 * radius))
    bcs = [fcfv.Displacement(plane(0, 0), 0), stop, fcfv.Force(plane(0, LENGTH), load)]
    domain = grids.box(cell, (count, 1, 1 + count // 7)[:dim], (LENGTH, thickness, width))
    problem = fcfv.ElasticityProblem(domain, _steel(cell), bcs=bcs, **({"order": 4} | options))
    free = stiffness / (radius * force)
    sag = (LENGTH**2 - free**2) / (2 * radius) + force * free**3 / (3 * stiffness)
    return Case(problem, load, (LENGTH, thickness / 2, width / 2)[:dim], -sag)


def stacked_cantilevers(cell: str, count: int, friction: float = 0.0, **options: object) -> Case:
    """Two cantilevers 100 × 1 with unlike meshes lie on each other, and share one load."""
    dim = grids.DIMENSION[cell]
    lower = (0, -1, 0), (LENGTH, 0, 1), (count, 1, 1)
    domain = blocks(cell, lower, ((0, 0, 0), (LENGTH, 1, 1), (count * 5 // 4, 1, 1)))
    load, end = np.array([0, -0.1, 0])[:dim], side(domain, plane(0, LENGTH), lambda x: x[1] > 0)
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Force(end, load)]
    bcs.append(fcfv.Contact(*sides(domain, lambda x: x[1], 0), friction))
    problem = fcfv.ElasticityProblem(domain, _steel(cell), bcs=bcs, **({"order": 4} | options))
    return Case(problem, load, (LENGTH, 0.5, 0.5)[:dim], -0.05 * LENGTH**3 / (3 * E / 12))


def peeled_strip(cell: str, count: int, friction: float = 0.0, **options: object) -> Case:
    """A strip 100 × 1 is pressed on the ground, and 60 of it are lifted by one end."""
    dim, weight, lifted = grids.DIMENSION[cell], 0.01, 60
    load = np.array([0, weight * lifted / 2, 0])[:dim]
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Contact(plane(1, 0), None, friction)]
    bcs += [fcfv.Pressure(plane(1, 1), weight), fcfv.Force(plane(0, LENGTH), load)]
    domain = grids.box(cell, (count, 1, 1)[:dim], (LENGTH, 1, 1))
    problem = fcfv.ElasticityProblem(domain, _steel(cell), bcs=bcs, **({"order": 4} | options))
    return Case(problem, load, (LENGTH, 0.5, 0.5)[:dim], weight * lifted**4 / (24 * E / 12))


def bolted_flange(count: int, **options: object) -> tuple[fcfv.ElasticityProblem, np.ndarray]:
    """Return a flange that a pull at one end prises off its base, and that pull.

    The bolt is beside both, and is bonded to the flange by its head.
    """
    base, flange = ((0, 0), (60, 8), (count * 3 // 4, 2)), ((0, 8), (60, 12), (count, 1))
    shank = (-6, 0), (-3, 12), (1, 4)
    domain = blocks("quadrilateral", base, flange, shank, ((-6, 12), (36, 20), (14, 2)))
    load, end = np.array([0.0, 3]), side(domain, plane(0, 60), lambda x: x[1] > 8)
    below, head = sides(domain, lambda x: x[1], 12)
    bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Force(end, load), fcfv.Bonded(below, head)]
    bcs.append(fcfv.Contact(*sides(domain, lambda x: x[1], 8), friction=0.15))
    bcs.append(fcfv.Bolt(lambda x: (x[0] < -2) & (x[1] < 12.1), 500))
    steel = _steel("quadrilateral")
    return fcfv.ElasticityProblem(domain, steel, bcs=bcs, **({"order": 4} | options)), load
