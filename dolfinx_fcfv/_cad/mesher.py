"""Valid curved meshes from gmsh, with retries when it fails. This runs on rank 0 only."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from dolfinx_fcfv._base import spell
from dolfinx_fcfv._cad import folds
from dolfinx_fcfv._cad.cad_mesh import CadMesh
from dolfinx_fcfv._cad.caps import split_caps
from dolfinx_fcfv._cad.generation import ALGORITHMS, Recipe, Sizes, generate
from dolfinx_fcfv._cad.isolation import GmshFailure, run_isolated
from dolfinx_fcfv._cad.sources import Source

# Anything smaller than this share of the body's diagonal is a flaw of the drawing, not a feature.
DETAIL = 1e-4
SEEN = 0.8  # The largest cell size that resolves a notch, over the notch's radius.
_ATTEMPTS = 6
# Below this `Recipe.tightness`, facets that cross call for smaller cells, not slower algorithms.
_TIGHT_ENOUGH = 2
_PATIENCE, _PATIENCE_PER_CELL = 15.0, 3e-4  # Seconds for which gmsh may work in silence.
_MOST_REMESHINGS = 3  # How often the first mesh may be made again to remove its defects.
# The largest share of the cells to straighten. More would change the body's shape.
_MOST_FOLDED = 0.02
# Grading starts from the first mesh's sizes times this, so that only small features spread theirs.
_BEYOND_SURFACE = 1.6


class MeshingError(RuntimeError):
    """gmsh failed in every way that was tried."""


class Mesher:
    """Makes ever finer meshes of one geometry. After a failure it keeps the changed settings."""

    def __init__(self, source: Source, largest: float | None = None) -> None:
        source.check()
        self._source, self._recipe = source, Recipe(largest=largest or np.inf)
        self._has_own_sizes = False

    def start(self, most: int, sees_features: bool = False) -> CadMesh:
        """Make the first, coarse mesh, and grade it if that takes no more than `most` cells.

        With `sees_features`, small fillets and bores are refined towards `seeing_sizes`. Without
        it, their cells may be long compared with their radius.
        """
        self._first = mesh = self._generate(self._recipe.sizes, most)
        vertices = mesh.simplices
        sizes = _BEYOND_SURFACE * np.maximum(vertices.size, mesh.thickness / 2)
        for _ in range(_MOST_REMESHINGS):
            if sees_features:
                sizes = np.minimum(sizes, np.maximum(seeing_sizes(mesh), vertices.size / 4))
            sizes = vertices.graded(np.minimum(sizes, _mending_sizes(mesh)))
            if np.all(sizes > 0.75 * vertices.size) or vertices.count_cells(sizes) > most:
                break
            try:
                finer = self._try_sizes(mesh, sizes, most)
            except MeshingError:
                break
            if len(finer.cells) > most:
                break
            mesh, vertices = finer, finer.simplices
            sizes = np.full(len(vertices.x), mesh.diagonal)
        folds.unfold(mesh)
        return mesh

    def refine(self, mesh: CadMesh, sizes: np.ndarray, most: int) -> CadMesh:
        """Return a new mesh that keeps below `sizes` at the vertices of `mesh`.

        The sizes also limit all later meshes, unless the new one has more than `most` cells.
        """
        finer = self._try_sizes(mesh, sizes, most)
        folds.unfold(finer)
        return finer

    def plain_mesh(self) -> CadMesh:
        """Return a coarse mesh that ignores the sizes set in the user's gmsh model."""
        if self._has_own_sizes:
            plain = Mesher(self._source)
            plain._recipe = Recipe(is_plain=True)
            self._first, self._has_own_sizes = plain._generate(None, 0), False
        return self._first

    def _try_sizes(self, mesh: CadMesh, sizes: np.ndarray, most: int) -> CadMesh:
        """Mesh below these sizes and the earlier ones. Remember them if `most` cells suffice."""
        vertices, earlier = mesh.simplices, self._recipe.sizes
        if earlier:
            sizes = np.minimum(sizes, earlier.mesh.carry(earlier.values, vertices.x))
        limits = Sizes(vertices, sizes)
        finer = self._generate(limits, vertices.count_cells(sizes))
        if len(finer.cells) <= most:
            self._recipe = self._recipe._replace(sizes=limits)
        return finer

    def _generate(self, sizes: Sizes | None, expected: float) -> CadMesh:
        """Mesh, and change the recipe after each failure. `expected` is the number of cells."""
        causes: list[str] = []
        for _ in range(_ATTEMPTS):
            try:
                return self._attempt(self._recipe._replace(sizes=sizes), expected * bool(sizes))
            except GmshFailure as failure:
                causes.append(str(failure))
            # Coarse facets of a thin wall or a narrow gap cross each other.
            algorithm, tightness = self._recipe[:2]
            crosses = "Invalid boundary mesh" in causes[-1] and tightness < _TIGHT_ENOUGH
            if crosses or len(causes) % 2 == 1:
                self._recipe = self._recipe._replace(tightness=tightness + 1)
            else:
                self._recipe = self._recipe._replace(algorithm=(algorithm + 1) % len(ALGORITHMS))
            if sum("hung" in cause for cause in causes) == 3:
                break
        raise MeshingError(
            f"The model could not be meshed in {len(causes)} ways: {causes[0]}. Look there in the "
            "CAD program for faces that cross or nearly touch, and remove or simplify them."
        )

    def _attempt(self, recipe: Recipe, expected: float) -> CadMesh:
        """Mesh once in a fork, bend the edges in walls and split caps, or raise `GmshFailure`."""
        patience = _PATIENCE + _PATIENCE_PER_CELL * expected
        with tempfile.TemporaryDirectory() as folder:
            task = partial(generate, self._source, recipe, Path(folder))
            mesh, measures, has_own_sizes = run_isolated(task, patience, _report)
        self._recipe = self._recipe._replace(measures=measures)
        if (tangled := folds.find_tangled(mesh)).any():
            place = mesh.x[mesh.cells[tangled.argmax()], : mesh.dim].mean(axis=0)
            raise GmshFailure(f"gmsh's cells are flat or overlap at {spell(place, 4)}")
        folds.bend_with_walls(mesh)
        mesh = split_caps(mesh)
        if recipe.sizes is None:
            self._has_own_sizes = has_own_sizes
        return mesh


def seeing_sizes(mesh: CadMesh) -> np.ndarray:
    """Return the cell size that resolves the notch at each vertex, or infinity if it has none."""
    vertices = mesh.simplices
    used = np.isin(mesh.facets.nodes[:, 0], vertices.nodes)
    hollowness = mesh.hollowness * (mesh.widths() > DETAIL * mesh.diagonal)
    corners = vertices.vertices(mesh.facets.nodes[used, : mesh.dim])
    curvature = vertices.most_at_vertices(hollowness[used], corners).clip(0)
    with np.errstate(divide="ignore"):
        return np.maximum(SEEN / curvature, DETAIL * mesh.diagonal)


def _mending_sizes(mesh: CadMesh) -> np.ndarray:
    """Return smaller sizes at edges that bulge too far, and at folded cells if they are many.

    All other vertices get infinity.
    """
    vertices = mesh.simplices
    sizes = np.full(len(vertices.x), np.inf)
    ends = folds.find_bulging(mesh)
    lengths = np.linalg.norm(mesh.x[ends[:, 0]] - mesh.x[ends[:, 1]], axis=1)
    large = lengths > 10 * DETAIL * mesh.diagonal
    np.minimum.at(sizes, vertices.vertices(ends[large]), 0.6 * lengths[large, None])
    folded = folds.find_folded(mesh, mesh.cells)
    if folded.mean() > _MOST_FOLDED:
        corners = vertices.cells[folded]
        sizes[corners] = np.minimum(sizes[corners], 0.7 * vertices.size[corners])
    return sizes


def _report(activity: str) -> None:
    print(f"  meshing, {activity}", flush=True)
