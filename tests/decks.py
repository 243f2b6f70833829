"""Decks that tests write, and measures of what is read from them."""

import numpy as np
import ufl
from dolfinx import fem, mesh

import dolfinx_fcfv as fcfv
from cases.measures import integrate
from helpers import WORLD

# Two bricks along x. Sets overlap, and the reference node comes after the cells.
BAR = """*Heading
A bar, 2 x 1 x 1
*Node, nset=Front
1, 0., 0., 0.
2, 1., 0., 0.
3, 2., 0., 0.
4, 0., 0., 1.
5, 1., 0., 1.
6, 2., 0., 1.
** The back, and a node of no element
*Node
11, 0., 1., 0.
12, 1., 1., 0.
13, 2., 1., 0.
14, 0., 1., 1.
15, 1., 1., 1.
16, 2., 1., 1.
50, 9., 9., 9.
*Element, type=C3D8R, elset=All
1, 1, 2, 12, 11, 4, 5, 15, 14
2, 2, 3, 13, 12, 5, 6, 16, 15
*Node, nset=Reference
99, 5., 0.5, 0.5
*Nset, nset=Wall
1, 4, 11, 14
*Nset, nset=Edge, generate
1, 3, 1
*Elset, elset=Tip
2,
*Surface, type=ELEMENT, name=End
Tip, S4
*Surface, name=Skin
All,
"""
# For each group: its dimension, its size, and the middle of its entities.
BAR_GROUPS = {
    "Front": (2, 2, (1, 0, 0.5)),
    "All": (3, 2, (1, 0.5, 0.5)),
    "Wall": (2, 1, (0, 0.5, 0.5)),
    "Edge": (1, 2, (1, 0, 0)),
    "Tip": (3, 1, (1.5, 0.5, 0.5)),
    "End": (2, 1, (2, 0.5, 0.5)),
    "Skin": (2, 10, (1, 0.5, 0.5)),
}


def saved(folder, content, name="deck.inp"):
    """Write a file on rank 0."""
    path = WORLD.bcast(folder) / name
    if WORLD.rank == 0:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    WORLD.barrier()
    return path


def read(folder, content, **options):
    return fcfv.read_mesh(saved(folder, content), **options)


def group(data, name):
    """Return a group's dimension, its size, and the mean of its entities' midpoints."""
    domain, (dim, tag) = data.mesh, data.physical_groups[name]
    members = data[1 + domain.topology.dim - dim].find(tag)
    members = members[members < domain.topology.index_map(dim).size_local]
    middles = np.concatenate(WORLD.allgather(mesh.compute_midpoints(domain, dim, members)))
    return dim, len(middles), tuple(middles.mean(axis=0).round(9))


def volume(domain):
    return integrate(domain, fem.Constant(domain, 1.0) * ufl.dx(domain, degree=6))
