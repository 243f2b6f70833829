"""The stress on the body's surface, and on the surfaces between materials.

A fit over cells flattens the steep fall of the stress beneath a notch. The surface itself has what
is needed: the strain ε_s along it, and the traction t across it. With the normal n,

    σ = C (ε_s + sym(a ⊗ n)),    with the vector a such that σ n = t

ε_s is known twice. A cell's own strain is a projection, and too flat. The strain of the faces'
displacements is too steep, since the scheme is too soft. They bracket the truth, so their mean is
taken.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._mesh import Region, reference, side_region
from dolfinx_fcfv._model import Hooke, embed, equivalent_stress, label_halves, symmetric, to_voigt
from dolfinx_fcfv._results.recovery.surface_strain import fit_surface
from dolfinx_fcfv._system import SolvedSystem

# Where faces meet, a known traction counts before a clamp's, and that before a roller's.
FREE, CLAMPED, ROLLING = 1.0, 1e-4, 1e-8
_FLAT = 1e-3  # Normals that differ by less on a face are those of a rounded plane.


class SurfaceStress(NamedTuple):
    """The stress at the Lagrange nodes of the owned cells' faces that are on a surface.

    Attributes:
        nodes: For each face: which of its cell's nodes lie on it.
        stress: The face's best estimate, as [face, node, component] in Voigt's order.
        of_cells: The cell's own stress, likewise.
        inwards: Unit vectors from the nodes to the face's middle.
        support: For each face: `FREE`, `CLAMPED` or `ROLLING`, which is its weight at a node.
        false_shear: For each face: its largest shear traction if it is a curved roller, or zero.
    """

    faces: Region
    nodes: np.ndarray
    stress: np.ndarray
    of_cells: np.ndarray
    normals: np.ndarray
    inwards: np.ndarray
    support: np.ndarray
    false_shear: np.ndarray


def surface_stress(
    solution: SolvedSystem, space: fem.FunctionSpace, labels: np.ndarray, materials: np.ndarray
) -> SurfaceStress:
    """Find the stress on the boundary, and between owned cells whose `labels` differ.

    No fit of the surface's strain reaches across cells whose `materials` differ.
    """
    scheme, geometry, topology = solution.scheme, solution.geometry, solution.geometry.topology
    owned, law = topology.cells.owned, solution.data.law.reference
    differs = topology.cells.extend(labels)[topology.neighbours[:owned]] != labels[:, None]
    # Where a patch is cut from a body, its boundary is no surface.
    on_surface = solution.derived.get("surface", topology.on_boundary[:owned])
    differs &= topology.neighbours[:owned] >= 0
    faces = side_region(space.mesh, geometry, *np.nonzero(on_surface | differs))
    faces = replace(faces.part(~faces.on_axis), curved=scheme.curved)
    cells, sides = faces.entities.T

    rule, nodes = reference.nodes_of_sides(topology.cell_type, space.ufl_element().degree)
    quadrature, nodes = faces.quadrature(rule), nodes[sides]
    assert quadrature.offsets is not None and quadrature.normals is not None
    at_nodes = reference.nodes(topology.cell_type, space.ufl_element().degree)
    table = reference.lagrange(topology.cell_type, scheme.stress_degree, at_nodes)[nodes]
    stress, strain = (
        np.einsum("fnv,fvab->fnab", table, field[cells], optimize=True)
        for field in (solution.fields.stress, solution.strain)
    )

    support = _supports(solution, faces)
    halves = label_halves(solution.data.boundary.cuts, owned)
    of_cells = labels, materials, halves, scheme.pieces.label  # Pieces move each on their own.
    groups = np.column_stack([*(own[cells] for own in of_cells), support])
    nodal, points = solution.tractions(faces.entities), faces.centroid[:, None] + quadrature.offsets
    fitted = fit_surface(solution, faces, nodal, groups, points)
    trust = fitted.trust[:, None, None]
    strain = strain[..., : geometry.dim, : geometry.dim]
    change = embed(symmetric(fitted.tangential @ (fitted.gradient - strain) @ fitted.tangential))
    if (finer := solution.fields.finer_initial_strain(cells, at_nodes)) is not None:
        change -= np.take_along_axis(finer, nodes[..., None, None], axis=1)
    # A support's traction is an estimate, which the fit improves. A load's is known, and may jump.
    traction = scheme.nodes.shape(rule) @ nodal
    traction += trust * (support != FREE)[:, None, None] * (fitted.traction - traction)
    of_faces = stress + law.stress_of_strain(cells, change)
    if (finer := solution.fields.finer_stress(cells, at_nodes)) is not None:
        of_faces += np.take_along_axis(finer, nodes[..., None, None], axis=1)
    flat, steep = (
        to_voigt(_with_traction(law, cells, guess, quadrature.normals, traction))
        for guess in (stress, of_faces)
    )
    gap = trust * (steep - flat)
    size, level = (equivalent_stress(part).max(axis=1) for part in (gap, flat))
    # On a clamp the faces' strain is exact, so it counts alone. Elsewhere it counts half, and fades
    # out as noise where it would change the stress by more than the stress itself.
    share = np.where(support == CLAMPED, 1, np.cos(np.arctan2(size**2, level**2)) ** 2 / 2)
    best = flat + share[:, None, None] * gap

    inwards = quadrature.offsets.mean(axis=1, keepdims=True) - quadrature.offsets
    inwards -= quadrature.normals * np.sum(inwards * quadrature.normals, axis=2, keepdims=True)
    inwards /= np.linalg.norm(inwards, axis=2, keepdims=True) + geometry.rounding
    normals = quadrature.normals
    shear = _false_shear(solution, faces, traction, normals)
    return SurfaceStress(faces, nodes, best, to_voigt(stress), normals, inwards, support, shear)


def _false_shear(
    solution: SolvedSystem, faces: Region, traction: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """Return the largest shear on each face of a curved roller, and zero on the others.

    A roller pushes along the normals of its nodes, which is not along those between them.
    """
    boundary = solution.data.boundary
    is_bare = np.append(boundary.rolls & (boundary.loaded_by == 0), False)[faces.index]
    is_curved = np.ptp(normals, axis=1).max(axis=1) > _FLAT
    shear = traction - normals * np.sum(traction * normals, axis=2, keepdims=True)
    return np.linalg.norm(shear, axis=2).max(axis=1) * (is_bare & is_curved)


def _supports(solution: SolvedSystem, faces: Region) -> np.ndarray:
    """Return `FREE`, `CLAMPED` or `ROLLING` for each face."""
    boundary, nodes, index = solution.data.boundary, solution.scheme.nodes, np.asarray(faces.index)
    held = np.where(boundary.tied, 1, boundary.held)[: len(nodes.boundary)]
    held = np.append(held.reshape(-1, nodes.per_face).min(axis=1), 0)[index]
    return np.select([held == 0, held == solution.geometry.dim], [FREE, CLAMPED], ROLLING)


def _with_traction(
    law: Hooke, cells: np.ndarray, stress: np.ndarray, normals: np.ndarray, traction: np.ndarray
) -> np.ndarray:
    """Give a stress the traction, by a strain that has no part along the surface."""
    dim = normals.shape[2]
    strains = (embed(symmetric(axis[:, None] * normals[..., None, :])) for axis in np.eye(dim))
    stresses = np.stack([law.stress_of_strain(cells, strain) for strain in strains], axis=-1)
    stiffness = np.einsum("fnabk,fnb->fnak", stresses[:, :, :dim, :dim], normals)
    lacking = traction - np.einsum("fnab,fnb->fna", stress[..., :dim, :dim], normals)
    amounts = np.linalg.solve(stiffness, lacking[..., None])[..., 0]
    return stress + np.einsum("fnabk,fnk->fnab", stresses, amounts)
