"""Bodies that are meshed apart, with what theory says of them."""

from collections.abc import Callable, Sequence

from mpi4py import MPI

import gmsh
import numpy as np
import ufl
from dolfinx import fem, io, mesh

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import integrate, plane

occ = gmsh.model.occ


def blocks(
    cell: str,
    *boxes: tuple[Sequence, Sequence, Sequence],
    comm: MPI.Comm = MPI.COMM_WORLD,
    ghosts: mesh.GhostMode = mesh.GhostMode.none,
) -> mesh.Mesh:
    """Mesh boxes, each given by its low corner, its high corner and its counts of cells."""
    dim, points, cells = grids.DIMENSION[cell], [], []
    for low, high, counts in boxes:
        box = grids.box(cell, counts[:dim], np.subtract(high, low), MPI.COMM_SELF)
        cells.append(box.geometry.dofmaps[0].astype(np.int64) + sum(map(len, points)))
        points.append(box.geometry.x[:, :dim] + low[:dim])
    return grids.from_arrays(
        cell, np.vstack(points), np.vstack(cells), comm, mesh.create_cell_partitioner(ghosts, 2)
    )


def side(domain: mesh.Mesh, facets: Callable, cells: Callable) -> np.ndarray:
    """Return the marked boundary facets of the cells whose midpoints are marked."""
    topology, dim = domain.topology, domain.topology.dim
    found = mesh.locate_entities_boundary(domain, dim - 1, facets)
    topology.create_connectivity(dim - 1, dim)
    links = topology.connectivity(dim - 1, dim)
    middles = mesh.compute_midpoints(domain, dim, links.array[links.offsets[found]])
    return found[cells(middles.T)]


def sides(domain: mesh.Mesh, level: Callable, at: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the facets on which a function of x is `at`: of the body below, and of that above."""
    return tuple(
        side(domain, lambda x: np.isclose(level(x), at), lambda x, s=sign: s * (level(x) - at) > 0)
        for sign in (-1, 1)
    )


def meshed_apart(
    draw: Callable[[], object],
    size: Callable[[int, np.ndarray], float],
    dim: int = 3,
    comm: MPI.Comm = MPI.COMM_WORLD,
    degree: int = 2,
) -> io.gmsh.MeshData:
    """Mesh bodies with simplices, whose `size` depends on the body's number and on x."""
    if comm.rank == 0:
        gmsh.initialize(interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        draw()
        occ.synchronize()
        body = {}
        for number, entity in enumerate(gmsh.model.getEntities(dim), 1):
            gmsh.model.addPhysicalGroup(dim, [entity[1]], number)
            parts = [entity]
            while parts:
                body |= dict.fromkeys(parts, number)
                parts = gmsh.model.getBoundary(parts, False, False)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        gmsh.model.mesh.setSizeCallback(lambda d, t, *x: size(body.get((d, t), 1), np.array(x[:3])))
        gmsh.model.mesh.generate(dim)
        gmsh.model.mesh.setOrder(degree)
    data = io.gmsh.model_to_mesh(gmsh.model, comm, 0, gdim=dim)
    if comm.rank == 0:
        gmsh.finalize()
    return data


def of_body(data: io.gmsh.MeshData, number: int, marker: Callable) -> np.ndarray:
    """Return the marked boundary facets of one body."""
    topology, dim = data.mesh.topology, data.mesh.topology.dim
    found = mesh.locate_entities_boundary(data.mesh, dim - 1, marker)
    own = mesh.compute_incident_entities(topology, data.cell_tags.find(number), dim, dim - 1)
    return np.intersect1d(found, own)


def pressures(problem: fcfv.ElasticityProblem, facets: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the mean contact pressure on some facets, and its values at all their nodes."""
    p, domain = fcfv.contact_pressure(problem), problem.u.function_space.mesh
    faces = p.function_space.mesh
    cells = problem.entity_map.sub_topology_to_topology(facets.astype(np.int32), True)
    dx = ufl.dx(faces, subdomain_data=mesh.meshtags(faces, faces.topology.dim, np.sort(cells), 1))
    mean = integrate(faces, p * dx(1)) / integrate(faces, fem.Constant(faces, 1.0) * dx(1))
    values = p.x.array[p.function_space.dofmap.list[cells]].ravel()
    return mean, np.concatenate(domain.comm.allgather(values))


def radius(x: np.ndarray) -> np.ndarray:
    """Return the distance from the origin."""
    return np.linalg.norm(x, axis=0)


def nested_spheres(
    joint: Callable, sizes: tuple[float, float] = (6, 8), **options: object
) -> tuple[fcfv.ElasticityProblem, tuple[np.ndarray, np.ndarray]]:
    """An octant of spheres with radii 20, 30 and 40, and a pressure of 25 inside."""

    def draw() -> None:
        for radii in ((30, 20), (40, 30)):
            occ.cut(*([(3, occ.addSphere(0, 0, 0, r, -1, 0, np.pi / 2, np.pi / 2))] for r in radii))

    domain = meshed_apart(draw, lambda body, _: sizes[body - 1]).mesh
    faces = sides(domain, radius, 30)
    bcs = [joint(*faces), fcfv.Pressure(lambda x: np.isclose(radius(x), 20), 25)]
    bcs += [fcfv.Symmetry(plane(axis, 0)) for axis in range(3)]
    material = fcfv.Isotropic(2000, options.pop("nu", 0.3))
    return fcfv.ElasticityProblem(domain, material, bcs=bcs, **options), faces


SHAFT, HUB, LENGTH = 10.0, 20.0, 10.0


def press_fit(
    overlap: float, sizes: tuple[float, float] = (3.4, 3.5), comm: MPI.Comm = MPI.COMM_WORLD
) -> tuple[io.gmsh.MeshData, np.ndarray, np.ndarray]:
    """Return a shaft, drawn `overlap` too thick, in a hub of its length; and their two seats."""

    def draw() -> None:
        occ.addCylinder(0, 0, 0, 0, 0, LENGTH, SHAFT + overlap)
        occ.cut(*([(3, occ.addCylinder(0, 0, 0, 0, 0, LENGTH, r))] for r in (HUB, SHAFT)))

    data = meshed_apart(draw, lambda body, _: sizes[body - 1], comm=comm)
    seats = (
        of_body(data, body, lambda x, r=r: np.isclose(radius(x[:2]), r))
        for body, r in ((1, SHAFT + overlap), (2, SHAFT))
    )
    return data, *seats


def press_fit_pressure(E: float, interference: float) -> float:
    """Return Lamé's, for one material in plane stress."""
    return E * interference / SHAFT * (1 - (SHAFT / HUB) ** 2) / 2


class Hertz:
    """Two like cylinders or spheres of radius 1, pressed until they touch over a half-width `a`.

    A half or a quarter of each is modelled, up to its middle.

    Attributes:
        force, peak: On the model; and the highest pressure.
    """

    def __init__(self, dim: int, E: float, nu: float, a: float = 0.03) -> None:
        self.dim, self.a = dim, a
        self.material = fcfv.Isotropic(E, nu, "strain" if dim == 2 else None)
        modulus, curvature = E / (1 - nu**2) / 2, 2.0
        if dim == 2:
            self.peak = modulus * a * curvature / 2
            self.force = np.pi * a * self.peak / 4
        else:
            self.peak = 2 * modulus * a * curvature / np.pi
            self.force = np.pi * a**2 * self.peak / 6

    def draw(self) -> None:
        """They touch at the origin, and y is the axis."""
        for y in (1, -1):
            if self.dim == 2:
                ball, box = occ.addDisk(0, y, 0, 1, 1), occ.addRectangle(0, min(y, 0), 0, 2, 1)
            else:
                ball, box = occ.addSphere(0, y, 0, 1), occ.addBox(0, min(y, 0), 0, 2, 1, 2)
            occ.intersect([(self.dim, ball)], [(self.dim, box)])

    def create_mesh(self, across: float) -> mesh.Mesh:
        """Return one with about so many faces `across` the half-width, and fewer on one body."""

        def size(body: int, x: np.ndarray) -> float:
            beyond = max(np.linalg.norm(x) - 1.2 * self.a, 0)
            return min(self.a / across * (1, 1.3)[body - 1] + 0.45 * beyond, 0.3)

        return meshed_apart(self.draw, size, self.dim).mesh

    def problem(self, domain: mesh.Mesh, **options: object) -> fcfv.ElasticityProblem:
        """Only the contact holds the upper body."""
        self.faces = [
            side(
                domain,
                lambda x, y=y: np.isclose(radius(x - [[0], [y], [0]]), 1),
                lambda x, y=y: y * x[1] > 0,
            )
            for y in (1, -1)
        ]
        bcs = [fcfv.Symmetry(plane(axis, 0)) for axis in (0, 2)[: self.dim - 1]]
        bcs += [fcfv.Symmetry(plane(1, -1)), fcfv.Contact(*self.faces)]
        bcs.append(fcfv.Force(plane(1, 1), (0, -self.force, 0)[: self.dim]))
        return fcfv.ElasticityProblem(domain, self.material, bcs=bcs, **options)
