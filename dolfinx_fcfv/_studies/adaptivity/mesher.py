"""Valid curved simplices from gmsh, on rank 0."""

import numpy as np

from dolfinx_fcfv._studies.adaptivity.session import Session
from dolfinx_fcfv._studies.adaptivity.simplices import Simplices

_LINEAR, _QUADRATIC = {1: 1, 2: 2, 3: 4}, {2: 9, 3: 11}  # gmsh's types of simplex.
_EDGES = np.array([(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)])  # In gmsh's order.
# Algorithms for surfaces and for volumes, and a factor on the sizes, which shifts every vertex.
_ATTEMPTS = [(6, 1, 1.0), (5, 10, 0.95), (1, 1, 0.85), (6, 10, 0.7)]
_ACROSS_BODY, _AROUND_CIRCLE = 10, 10  # Cells of the first mesh.
_LEAST_JACOBIAN = 0.05  # Over that of the straight cell.


class MeshingError(RuntimeError):
    """gmsh failed in every way that was tried."""


class Mesher:
    """Meshes the model in place."""

    def __init__(self, session: Session) -> None:
        self._session, self._model, self._dim = session, session.model, session.dim
        largest, self._around, self._factor = (
            session.gmsh.option.getNumber(f"Mesh.MeshSize{name}")
            for name in ("Max", "FromCurvature", "Factor")
        )
        # gmsh applies the factor to every size. It may make ours smaller, but not larger.
        coarsening = max(self._factor, 1)
        session.set(
            General_Terminal=0,
            General_AbortOnError=0,  # An exception from within gmsh's threads ends the process.
            Mesh_ElementOrder=1,
            Mesh_HighOrderOptimize=0,
            Mesh_MeshOnlyEmpty=0,
            Mesh_MeshOnlyVisible=0,
            Mesh_MeshSizeExtendFromBoundary=0,
            Mesh_MeshSizeFromCurvature=max(self._around, np.ceil(_AROUND_CIRCLE * coarsening)),
            Mesh_MeshSizeMax=min(largest, session.diagonal / _ACROSS_BODY / coarsening),
            Mesh_MeshSizeMin=0,
            Mesh_Optimize=1,
            Mesh_RecombineAll=0,
            Mesh_SecondOrderLinear=0,
            Mesh_SubdivisionAlgorithm=0,
        )
        session.group_all_cells()

    def start(self, most: int) -> None:
        """Make a mesh that follows the model's curvature, and is graded if `most` cells allow."""
        rough = self._generate()
        if len(rough.cells) > most:
            self._session.set(Mesh_MeshSizeFromCurvature=self._around)
            self._generate()
        elif not self._try_sizes(rough, rough.graded(1.5 * rough.size), most):
            self._generate()
        self._curve()

    def refine(self, mesh: Simplices, sizes: np.ndarray, most: int) -> bool:
        """Mesh with the sizes at these vertices. Tell whether that took at `most` so many cells."""
        if fits := self._try_sizes(mesh, sizes, most):
            self._curve()
        return fits

    def coordinates(self) -> np.ndarray:
        """Return those of all nodes, by their number less one."""
        tags, x, _ = self._model.mesh.getNodes(returnParametricCoord=False)
        ordered = np.zeros((int(tags.max()), 3))
        ordered[tags - 1] = x.reshape(-1, 3)
        return ordered

    def corners_and_edges(self) -> dict[tuple[int, int], tuple[np.ndarray, np.ndarray]]:
        """Return the nodes within, and those at the ends of, the points and 3D curves."""
        found = {}
        for entity in self._model.getEntities(0) + self._model.getEntities(1) * (self._dim == 3):
            own, closed = (self._model.mesh.getNodes(*entity, b, False)[0] for b in (False, True))
            found[entity] = own.astype(int) - 1, np.setdiff1d(closed, own).astype(int) - 1
        return found

    def along(self, curve: int, spacing: float) -> np.ndarray:
        """Return points of a curve, which are about evenly spaced."""
        (low,), (high,) = self._model.getParametrizationBounds(1, curve)
        parameters = np.linspace(low, high, 200)
        x = self._model.getValue(1, curve, parameters).reshape(-1, 3)
        lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(x, axis=0), axis=1)))
        even = np.linspace(0, lengths[-1], 2 + int(lengths[-1] / spacing))
        return self._model.getValue(1, curve, np.interp(even, lengths, parameters)).reshape(-1, 3)

    def _try_sizes(self, mesh: Simplices, sizes: np.ndarray, most: int) -> bool:
        self._session.limit_sizes(mesh, sizes / self._factor)
        if not (fits := len(self._generate().cells) <= most):
            self._session.lift_last_limit()
        return fits

    def _generate(self) -> Simplices:
        mesh, logger, dim = self._model.mesh, self._session.gmsh.logger, self._dim
        for surfaces, volumes, factor in _ATTEMPTS:
            self._session.set(
                Mesh_Algorithm=surfaces,
                Mesh_Algorithm3D=volumes,
                Mesh_MeshSizeFactor=factor * self._factor,
            )
            mesh.clear()
            try:
                mesh.generate(dim)
            except Exception as error:  # gmsh raises nothing more precise.
                cause = str(error)
                continue
            cause = logger.getLastError()
            entities = self._model.getEntities(2) + self._model.getEntities(3)
            if cause or not all(len(mesh.getElementTypes(*entity)) for entity in entities):
                continue
            if list(mesh.getElementTypes(dim)) != [_LINEAR[dim]]:
                raise ValueError(
                    "adapt needs triangles or tetrahedra. Remove setRecombine and recombined "
                    "extrusions from the model."
                )
            tags, nodes = mesh.getElementsByType(_LINEAR[dim])
            if np.abs(mesh.getElementQualities(tags, "gamma")).min() > 1e-8:
                return Simplices(self.coordinates(), nodes.reshape(-1, dim + 1).astype(int) - 1)
            cause = "some cells have no volume"
        raise MeshingError(
            f"gmsh could not mesh the model with any of its algorithms: {cause or 'no cells'}. "
            "Check it for overlaps and slivers, or try gmsh.model.occ.healShapes()."
        )

    def _curve(self) -> None:
        mesh = self._model.mesh
        mesh.setOrder(2)
        if len(self._folded()):
            mesh.optimize("HighOrder")
        # What is left gets straighter. If that matters to the peak, the next mesh is finer there.
        for share in (0.3, 0.3, 0.5, 0.5, *[1.0] * 20):
            if not len(folded := self._folded()):
                mesh.renumberNodes()
                return
            x, middles = self.coordinates(), folded[:, self._dim + 1 :]
            chords = x[folded[:, _EDGES[: middles.shape[1]]]].mean(axis=2).reshape(-1, 3)
            for node, first in zip(*np.unique(middles, return_index=True), strict=True):
                mesh.setNode(node + 1, x[node] + share * (chords[first] - x[node]), [])
        raise MeshingError("gmsh's curved cells stay folded. Try a smaller Mesh.MeshSizeMax.")

    def _folded(self) -> np.ndarray:
        """Return the nodes of the cells that are, or nearly are, turned inside out."""
        tags, nodes = self._model.mesh.getElementsByType(_QUADRATIC[self._dim])
        quality = self._model.mesh.getElementQualities(tags, "minSJ")
        return nodes.reshape(len(tags), -1)[quality < _LEAST_JACOBIAN].astype(int) - 1
