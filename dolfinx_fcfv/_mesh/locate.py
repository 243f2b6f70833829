"""Finding the cells near points."""

import basix
import numpy as np
from dolfinx import geometry, mesh

from dolfinx_fcfv._mesh import reference

_NEWTON_STEPS = 12


def candidates(
    domain: mesh.Mesh, cells: np.ndarray, x: np.ndarray, padding: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs of a point and one of `cells` whose padded box holds it."""
    if not len(cells):
        return np.empty(0, np.int32), np.empty(0, np.int32)
    tree = geometry.bb_tree(domain, domain.topology.dim, padding=padding, entities=cells)
    links = geometry.compute_collisions_points(tree, x.astype(domain.geometry.x.dtype))
    return np.repeat(np.arange(len(x)), np.diff(links.offsets)), links.array


def gaps(domain: mesh.Mesh, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the step from each point to a nearby point of its cell; zero if it is inside.

    DOLFINx's own collision test has an absolute tolerance, which fails on micrometre meshes.
    """
    nodes = domain.geometry.x[domain.geometry.dofmaps[0][cells]] - x[:, None]
    if not len(nodes):
        return np.zeros((0, 3))
    cell, cmap = domain.basix_cell(), domain.geometry.cmaps[0]
    element = reference.geometry_element(domain)
    X = np.tile(np.mean(basix.geometry(cell), axis=0), (len(nodes), 1))
    affine = reference.is_simplex(cell) and cmap.degree == 1
    for _ in range(1 if affine else _NEWTON_STEPS):
        table = np.einsum("kcn,cna->cak", element.tabulate(1, X)[..., 0], nodes)
        X = np.clip(X - (np.linalg.pinv(table[..., 1:]) @ table[..., :1])[..., 0], -1, 2)
    X = np.clip(X, 0, 1)
    if reference.is_simplex(cell):
        X /= np.maximum(1, X.sum(axis=1, keepdims=True))
    return np.einsum("cn,cna->ca", element.tabulate(0, X)[0, ..., 0], nodes)
