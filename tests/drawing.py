"""CAD files that tests draw."""

from mpi4py import MPI

import gmsh

import dolfinx_fcfv as fcfv
from cases.cad import save_drawing

WORLD, occ = MPI.COMM_WORLD, gmsh.model.occ
STEEL = fcfv.Isotropic(210e3, 0.3)


def save(draw, path):
    """Write what `draw` builds on rank 0, and return that rank's path."""
    save_drawing(draw, path)
    return WORLD.bcast(path)


def part_of(draw, folder, **options):
    return fcfv.read_part(save(draw, folder / "part.step"), **options)


def cut(body, *tools):
    return occ.cut([(3, body)], [(3, tool) for tool in tools])[0][0][1]


def fuse(body, *others):
    return occ.fuse([(3, body)], [(3, other) for other in others])[0][0][1]


def at(part, axis, value):
    """Return the faces in a plane."""
    low, high = [-1e6] * 3, [1e6] * 3
    low[axis] = high[axis] = value
    return part.faces(within=(low, high))


def builder(*bcs, material=STEEL, order=4, **options):
    return lambda data: fcfv.ElasticityProblem(
        data.mesh, material, order=order, bcs=list(bcs), **options
    )


def cantilever(part, length, force, **options):
    """Clamp x = 0, and load x = `length`."""
    held, loaded = at(part, 0, 0), at(part, 0, length)
    return builder(fcfv.Displacement(held, 0), fcfv.Force(loaded, force), **options)
