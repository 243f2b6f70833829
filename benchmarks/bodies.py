"""The bodies of the benchmarks, each as our problem and as finite elements need it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import basix
import gmsh
import numpy as np
import ufl
from dolfinx import fem, io, mesh

import dolfinx_fcfv as fcfv
from cases import assemblies, bracket, cad, grids, plate, shell, sphere
from cases.measures import plane

MESHES = Path("output/meshes")
_EQUISPACED = basix.LagrangeVariant.equispaced


class Body(NamedTuple):
    """All have E = 1.

    Attributes:
        small: The size of a mesh on which to load the compiled code.
        held: For the peers: (marker, a component or None for all, a function of x or None for 0).
        load: For the peers: a marker, and the traction there on a given mesh.
    """

    create_mesh: Callable
    small: object
    create_problem: Callable
    held: list = ()
    load: tuple | None = None
    exact: Callable | None = None


def _square(domain: mesh.Mesh, nu: float, **options: object) -> fcfv.ElasticityProblem:
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Traction(plane(0, 1), (0, 1))]
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(1, nu, "strain"), bcs=bcs, **options)


def _wall_mesh(flatness: float) -> mesh.Mesh:
    """Return one layer of tetrahedra whose thickness over their size is the `flatness`."""
    return cad.generate(lambda: gmsh.model.occ.addBox(0, 0, 0, 1, 1, flatness / 50), 1 / 50)


def _wall(domain: mesh.Mesh, nu: float, **options: object) -> fcfv.ElasticityProblem:
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Traction(plane(0, 1), bracket.TRACTION)]
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(1, nu), bcs=bcs, **options)


def _column_mesh(size: float, pieces: int) -> mesh.Mesh:
    """Return the box [0, 2] × [0, 1]², whole or as two cubes with unlike meshes."""

    def draw() -> None:
        for piece in range(pieces):
            gmsh.model.occ.addBox(piece, 0, 0, 2 / pieces, 1, 1)

    factors = (1,) if pieces == 1 else (0.93, 1.11)
    return assemblies.meshed_apart(draw, lambda body, _: size * factors[body - 1], degree=1).mesh


def _column(
    joint: Callable | None, domain: mesh.Mesh, nu: float, **options: object
) -> fcfv.ElasticityProblem:
    """It is pressed so far off its axis that a quarter of a contact opens."""
    options["check_linearity"] = False  # At 2 % of Euler's load, only the bonded one would pay.
    end = plane(0, 2)
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Force(end, (-1e-3, 0, 0), at=(2, 0.25, 0.5))]
    bcs += [joint(*assemblies.sides(domain, lambda x: x[0], 1))] if joint else []
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(1, nu), bcs=bcs, **options)


def _strut_mesh(size: float) -> mesh.Mesh:
    return cad.generate(lambda: gmsh.model.occ.addBox(0, 0, 0, 10, 1, 1), size)


def _strut(domain: mesh.Mesh, nu: float, **options: object) -> fcfv.ElasticityProblem:
    """It is square, so its factors come in pairs."""
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Force(plane(0, 10), (-1e-3, 0, 0))]
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(1, nu), bcs=bcs, **options)


def raise_sphere(domain: mesh.Mesh, degree: int) -> mesh.Mesh:
    """Return the sphere's mesh anew, with cells of a higher degree. It must be on one rank."""
    for step in range(3, degree + 1):  # One at a time, so that the inner nodes need not follow.
        element = fem.coordinate_element(domain.topology.cell_type, step, _EQUISPACED)
        domain = fem.interpolate_geometry(domain, element)
        x = domain.geometry.x
        for radius in (sphere.INNER, sphere.OUTER):
            facets = mesh.locate_entities_boundary(
                domain, 2, lambda x, radius=radius: np.isclose(np.linalg.norm(x, axis=0), radius)
            )
            nodes = np.unique(mesh.entities_to_geometry(domain, 2, facets))
            x[nodes] *= radius / np.linalg.norm(x[nodes], axis=1, keepdims=True)
    cells, element = domain.geometry.dofmaps[0], domain.ufl_domain().ufl_coordinate_element()
    return mesh.create_mesh(domain.comm, cells.astype(np.int64), element, domain.geometry.x)


_BRACKET = Body(
    bracket.create_mesh,
    0.16,
    bracket.create_problem,
    [(bracket.wall, None, None)],
    (bracket.top, lambda domain: fem.Constant(domain, bracket.TRACTION)),
)
BODIES = {
    "bracket": _BRACKET,
    "curved bracket": _BRACKET._replace(create_mesh=partial(bracket.create_mesh, degree=2)),
    "sphere": Body(
        sphere.create_mesh,
        0.2,
        sphere.create_problem,
        [(plane(axis, 0), axis, None) for axis in range(3)],
        (sphere.bore, lambda domain: -sphere.PRESSURE * ufl.FacetNormal(domain)),
        sphere.exact,
    ),
    "plate": Body(
        plate.create_mesh,
        0.2,
        plate.create_problem,
        [(side, None, lambda x: np.array(plate.displacement(x))) for side in plate.RIM],
        exact=plate.exact,
    ),
    "wall": Body(_wall_mesh, 0.4, _wall, _BRACKET.held, (plane(0, 1), _BRACKET.load[1])),
    "hexahedra": Body(
        lambda n: grids.box("hexahedron", (4 * n, n, n), (4, 1, 1)), 10, bracket.create_problem
    ),
    "shell": Body(
        lambda counts: shell.create_mesh(*counts),
        [10, 8, 2],
        lambda domain, nu, **options: shell.create_problem(domain, **options),
    ),
    "column": Body(partial(_column_mesh, pieces=1), 0.12, partial(_column, None)),
    "bonded column": Body(partial(_column_mesh, pieces=2), 0.12, partial(_column, fcfv.Bonded)),
    "column in contact": Body(
        partial(_column_mesh, pieces=2), 0.12, partial(_column, fcfv.Contact)
    ),
    "strut": Body(_strut_mesh, 0.25, _strut),
    "square": Body(partial(grids.box, "triangle"), 96, _square),
}


def mesh_path(name: str, size: float) -> Path:
    """Return where a mesh of gmsh's is kept."""
    return MESHES / f"{name}_{size}.xdmf".replace(" ", "_")


def load_mesh(name: str, size: object) -> mesh.Mesh:
    """Return a mesh with no facets or connectivity computed yet. Those of gmsh are kept on disk."""
    if not isinstance(size, float):
        return BODIES[name].create_mesh(size)
    comm, path = MPI.COMM_WORLD, mesh_path(name, size)
    if not comm.bcast(path.exists()):
        MESHES.mkdir(parents=True, exist_ok=True)
        domain = BODIES[name].create_mesh(size)
        with io.XDMFFile(comm, path, "w") as file:
            file.write_mesh(domain)
    with io.XDMFFile(comm, path, "r") as file:
        return file.read_mesh()
