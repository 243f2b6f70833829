"""The stress of a small patch of cells, solved again with one degree more.

The difference between two degrees is the best sign of the lower one's error. With the stress σ,
strain ε, displacement û and conservative tractions t of the first solve, find u such that

    ∫ (σ + C (ε(u) − ε)) : ε(v)  +  ∫_faces k (u − û) · v  =  ∫ f · v  +  ∫_faces t · v

for all v. The springs k are stiff on supports, and as stiff as a cell where the patch is cut from
the rest of the body.

This is a small finite element code of its own, with continuous Lagrange elements, for two reasons.
The scheme at a higher order would share the errors that are to be found. And DOLFINx would need a
submesh, and would compile forms for each cell, degree and material: that takes seconds, where
NumPy assembles these 80 cells in a fraction of one.
"""

from dataclasses import replace
from typing import NamedTuple

from petsc4py import PETSc

import basix
import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import ConvergenceError, anywhere, on_all_ranks, sum_by
from dolfinx_fcfv._mesh import Geometry, reference, side_region
from dolfinx_fcfv._model import embed, symmetric, to_voigt
from dolfinx_fcfv._system import SolvedSystem

_MOST_BULK = 100.0  # Over the shear modulus, in the change from the first solve. More would lock.
# Springs, in μ over a face's width: for the rest of the body, for supports, and against drifting.
_CUT, _HELD, _DRIFT = 1.0, 300.0, 1e-7
_COLLAPSED = 1e-12  # A relative Jacobian that is zero but for rounding, as at a cusp.


class SecondStress(NamedTuple):
    """The second solve's stress at the nodes of this rank's cells of the patch.

    Attributes:
        points: The nodes' coordinates, as [cell, node, axis].
        stress: In Voigt's order. Cells of one material share their mean at each node.
    """

    points: np.ndarray
    stress: np.ndarray


def second_element(solution: SolvedSystem) -> basix.finite_element.FiniteElement:
    """Return the element of the second solve."""
    cell, degree = solution.geometry.topology.cell_type, solution.scheme.degree + 1
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant)


def solve_again(
    solution: SolvedSystem, domain: mesh.Mesh, inside: np.ndarray, labels: np.ndarray
) -> SecondStress:
    """Solve on the owned cells that are marked `inside`. `labels` tell the materials apart."""
    patch, comm = _Patch(solution, np.flatnonzero(inside)), domain.comm
    matrices, vectors = patch.body()
    patch.add_faces(domain, solution.geometry.topology.cells.extend(inside), matrices, vectors)
    parts = comm.gather((patch.keys(), matrices, vectors))
    with on_all_ranks(comm):
        found = _solve(*map(np.concatenate, zip(*parts, strict=True))) if parts else None
    counts = np.cumsum(comm.allgather(len(patch.cells)))
    u = comm.scatter(None if found is None else np.split(found, counts[:-1]))

    keys = patch.keys() + labels[patch.cells, None].astype(np.uint64)
    every_key, stress = (np.concatenate(comm.allgather(a)) for a in (keys, patch.stress(u)))
    nodes, index = np.unique(every_key, return_inverse=True)
    sums = sum_by(index.ravel(), stress.reshape(-1, 6), len(nodes))
    means = sums / np.bincount(index.ravel())[:, None]
    return SecondStress(
        patch.points + solution.geometry.origin, means[np.searchsorted(nodes, keys)]
    )


class _Patch:
    """This rank's cells of the patch. Their stress is σ + C (ε(u) − ε), as the module says."""

    def __init__(self, solution: SolvedSystem, cells: np.ndarray) -> None:
        assert solution.scheme.curved
        self._solution, self.cells, self._curved = solution, cells, solution.scheme.curved
        self._element, self._dim = second_element(solution), solution.geometry.dim
        self._shapes, law = self._curved.nodes[cells], solution.data.law
        self.points = self._curved.table(self._element.points)[0] @ self._shapes
        self._law = law.reference.capped(_MOST_BULK)
        self._units = _unit_strains(solution.geometry)
        strain = embed(solution.strain[cells])
        self._prestress = solution.fields.stress[cells] - self._law.stress_of_strain(cells, strain)

    def keys(self) -> np.ndarray:
        """Return a number for each node of each cell, on which all cells and ranks agree."""
        topology, element = self._solution.geometry.topology, self._element
        shares = reference.tabulate(topology.cell_type, element.points)[0]
        vertices = topology.vertices.global_numbers()[topology.cell_vertices[self.cells]]
        # Hash the vertices' numbers, and weigh them by the node's position among the vertices.
        scrambled = (vertices.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        for _ in range(2):
            scrambled = (scrambled ^ (scrambled >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
        return scrambled @ np.rint(shares * element.degree**self._dim).astype(np.uint64).T

    def body(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's stiffness matrix, and its load vector without the loads on faces."""
        dim, count, size = self._dim, len(self.cells), self._element.dim
        # On a quadrilateral, a derivative keeps the degree along the other axis.
        degree = 2 * (self._element.degree + self._curved.degree - 2)
        degree += self._curved.cell_type == basix.CellType.quadrilateral
        degree += 2 * self._solution.geometry.is_axisymmetric  # The hoop strain is no derivative.
        rule = reference.rule(self._curved.cell_type, degree)
        slopes, density = self._slopes(rule.points)
        weighted = slopes * (density * rule.weights)[..., None, None]
        units, width = self._units, self._units.shape[1]
        shape = count, len(rule.weights), size * width
        products = weighted.reshape(shape).transpose(0, 2, 1) @ slopes.reshape(shape)
        products = products.reshape(count, size, width, size, width)
        stresses = self._law.stress_of_strain(
            self.cells, np.tile(units.reshape(-1, 3, 3), (count, 1, 1, 1))
        )
        moduli = np.tensordot(stresses, units, ((2, 3), (2, 3))).reshape(count, *[dim, width] * 2)
        matrices = np.einsum("cibjf,cefab->ciaje", products, moduli, optimize=True)

        prestress = np.tensordot(self._prestress_at(rule.points), units, ((2, 3), (2, 3)))
        vectors = -np.einsum("cqib,cqab->cia", weighted, prestress, optimize=True)
        if (f := self._solution.data.sampled.body_force) is not None:
            if f.weights is None:
                points = rule.points
                forces = (density * rule.weights)[..., None] * f.values[self.cells]
            else:
                points, forces = f.rule.points, f.weighted()[self.cells]
            vectors += self._element.tabulate(0, points)[0, ..., 0].T @ forces
        return matrices, vectors

    def add_faces(
        self, domain: mesh.Mesh, inside: np.ndarray, matrices: np.ndarray, vectors: np.ndarray
    ) -> None:
        """Add the tractions on all faces, and springs to the first solve's displacements."""
        solution, dim = self._solution, self._dim
        geometry, nodes, boundary = solution.geometry, solution.scheme.nodes, solution.data.boundary
        rule = reference.rule(geometry.face_type, 2 * self._element.degree)
        shape, corners = nodes.shape(rule), np.asarray(basix.geometry(self._curved.cell_type))
        u_hat = nodes.numbering.extend(solution.u_hat)
        cuts = [cut for cut in boundary.cuts if anywhere(geometry.comm, cut.sides[self.cells])]
        holds = np.append(np.eye(dim) - boundary.free, np.zeros((1, dim, dim)), axis=0)
        for side, of_side in enumerate(geometry.faces_of_cell):
            faces = side_region(domain, geometry, self.cells, np.full(len(self.cells), side))
            faces, own = replace(faces, curved=self._curved), nodes.of_sides(faces.entities)
            displacement = u_hat[own]
            for cut in cuts:  # These elements are continuous, so a bolt's halves are put together.
                displacement[cut.above[self.cells] & ~cut.sides[self.cells, side]] -= cut.jump
            size, _, weights, _ = faces.quadrature(rule)
            assert weights is not None
            areas = size[:, None] * weights
            values = self._element.tabulate(0, rule.shape @ corners[of_side])[0, ..., 0]
            traction = shape @ solution.tractions(faces.entities)
            vectors += values.T @ (areas[..., None] * traction)

            stiffness = (self._law.shear[self.cells] / faces.size ** (1 / (dim - 1)))[
                :, None
            ] * areas
            beyond, index = geometry.topology.neighbours[self.cells, side], np.asarray(faces.index)
            bed = np.where((beyond >= 0) & ~inside[beyond], _CUT, _DRIFT)[:, None] * stiffness
            rows = np.where(
                index[:, None] < 0, -1, index[:, None] * nodes.per_face + own % nodes.per_face
            )
            held = np.einsum("qk,ckab->cqab", shape, holds[rows])
            for springs, moved in (
                # The first solve knows only the projection of the displacement.
                (bed[..., None, None] * np.eye(dim), shape @ nodes.projection(rule) @ values),
                (_HELD * stiffness[..., None, None] * (held @ held), values),
            ):
                on = np.flatnonzero(np.abs(moved).max(axis=0) > 1e-12)
                pairs = moved[:, on, None] * moved[:, None, on]
                for a, b in np.argwhere(springs.any(axis=(0, 1))):
                    block = np.tensordot(springs[..., a, b], pairs, 1)
                    matrices[:, :, a, :, b][:, on[:, None], on] += block
                vectors += moved.T @ np.einsum("cqab,cqb->cqa", springs, shape @ displacement)

    def stress(self, u: np.ndarray) -> np.ndarray:
        """Return the stress of a displacement at each cell's nodes, in Voigt's order."""
        points = np.asarray(self._element.points)
        # Take out a translation, which strains nothing but costs digits.
        free_axes = (0, 1) if self._solution.geometry.is_axisymmetric else 1
        shift = u[:, :1] * free_axes
        gradient = np.einsum("cqib,cia->cqab", self._slopes(points)[0], u - shift, optimize=True)
        change = self._law.stress_of_strain(self.cells, np.tensordot(gradient, self._units, 2))
        return to_voigt(self._prestress_at(points) + change)

    def _slopes(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shape functions' gradients as [cell, point, node], and the Jacobian.

        In an axisymmetric model, a third component is the function over the radius.
        """
        jacobians = self._curved.table(points)[1:].transpose(1, 0, 2) @ self._shapes[:, None]
        slopes = self._element.tabulate(1, points)[1:, ..., 0].transpose(1, 2, 0)
        density, inverses = np.abs(np.linalg.det(jacobians)), np.empty(jacobians.shape)
        is_regular = density > _COLLAPSED * np.abs(jacobians).max(axis=(2, 3)) ** self._dim
        inverses[is_regular] = np.linalg.inv(jacobians[is_regular])
        inverses[~is_regular] = np.linalg.pinv(jacobians[~is_regular])
        slopes, geometry = slopes @ inverses.swapaxes(2, 3), self._solution.geometry
        if not geometry.is_axisymmetric:
            return slopes, density
        x = self._curved.table(points)[0] @ self._shapes
        around = geometry.circumference(x)
        hoop = 2 * np.pi * self._element.tabulate(0, points)[0] / around[..., None, None]
        hoop = np.where(geometry.on_axis(x)[..., None, None], slopes[..., :1], hoop)  # Its limit.
        return np.concatenate([slopes, hoop], axis=3), density * around

    def _prestress_at(self, points: np.ndarray) -> np.ndarray:
        table = reference.lagrange(
            self._curved.cell_type, self._solution.scheme.stress_degree, points
        )
        prestress = np.einsum("qv,cvab->cqab", table, self._prestress, optimize=True)
        fields = self._solution.fields
        if (finer := fields.finer_stress(self.cells, points)) is not None:
            prestress += finer
        if (finer := fields.finer_initial_strain(self.cells, points)) is not None:
            prestress -= self._law.stress_of_strain(self.cells, finer)
        return prestress


def _unit_strains(geometry: Geometry) -> np.ndarray:
    """Return the 3 × 3 strain for each [component of u, component of its `_slopes`]."""
    dim = geometry.dim
    units = np.zeros((dim, geometry.tensor_size, 3, 3))
    units[:, :dim] = embed(symmetric(np.eye(dim * dim).reshape(dim, dim, dim, dim)))
    if geometry.is_axisymmetric:
        units[0, 2, 2, 2] = 1
    return units


def _solve(keys: np.ndarray, matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Assemble and solve. Return the displacement at the nodes of each cell."""
    dim, nodes = vectors.shape[2], np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
    matrix, factors = _upper_half(nodes, matrices), PETSc.PC().create(PETSc.COMM_SELF)
    factors.setOptionsPrefix("fcfv_second_solve_")
    factors.setType("cholesky")
    factors.setFactorPivot(zeropivot=0)
    if PETSc.Sys.hasExternalPackage("mumps"):
        factors.setFactorSolverType("mumps")
    else:
        matrix.convert("aij")  # Only then does PETSc reorder it.
    factors.setOperators(matrix)
    u, forces = matrix.createVecs()
    forces.array[:] = sum_by(nodes.ravel(), vectors.reshape(-1, dim), u.size // dim).ravel()
    factors.apply(forces, u)
    if factors.getFailedReason():
        raise ConvergenceError("The cells at the peak could not be solved again. Mesh them anew.")
    return u.array.reshape(-1, dim)[nodes]


def _upper_half(nodes: np.ndarray, matrices: np.ndarray) -> PETSc.Mat:
    """Add up the cells' symmetric matrices, given as [cell, node, axis, node, axis]."""
    count, dim = nodes.max() + 1, matrices.shape[2]
    cell, row, column = np.nonzero(nodes[:, :, None] <= nodes[:, None])
    pairs, index = np.unique(count * nodes[cell, row] + nodes[cell, column], return_inverse=True)
    blocks = sum_by(index, matrices[cell, row, :, column], len(pairs))
    starts = np.searchsorted(pairs, count * np.arange(count + 1))
    csr = starts.astype(PETSc.IntType), (pairs % count).astype(PETSc.IntType), blocks.ravel()
    matrix = PETSc.Mat().createSBAIJ(dim * count, dim, csr=csr, comm=PETSc.COMM_SELF)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return matrix
