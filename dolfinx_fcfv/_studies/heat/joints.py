"""Heat through a joint between unlike meshes, by Nitsche's method.

With the jump [T] from the second side to the first, and the flux q = n · k ∇T out of the second
side's cells, the joint adds

    ∫ γ [T] [v] − q(T) [v] − q(v) [T]

over the overlap. The exact temperature solves that for any γ, which only has to keep it stable.
"""

from collections.abc import Callable, Iterator

import basix
import numpy as np
from dolfinx import fem

from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import Meeting
from dolfinx_fcfv._studies.heat.faces import Term, cell_dofs, on_faces

# γ over degree² × conductivity × the face's area over its cell's volume. The inverse estimate asks
# for 1 on a straight cell with one face in the joint. Curved cells and corners need more.
_PENALTY = 8.0
_PATCHES = 5000  # So many patches of the overlap are tabulated at once.


def joint_terms(
    space: fem.FunctionSpace,
    meeting: Meeting,
    conductivity: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Iterator[Term]:
    """Yield this rank's terms. `conductivity` gives tensors at reference points of cells."""
    first, second, overlap = meeting.first, meeting.second, meeting.overlap
    geometry, curved, degree = second.geometry, second.curved, space.element.basix_element.degree
    assert curved
    of_first = [
        meeting.numbering.extend(np.ascontiguousarray(rows))[meeting.first_rows]
        for rows in (cell_dofs(space, first.cells), first.corners_in_cell())
    ]
    cells = second.cells[overlap.second]
    of_second = cell_dofs(space, cells), second.corners_in_cell()[overlap.second]
    per_face = 2 if reference.is_simplex(geometry.face_type) else 4
    within_first, within_second, weights = overlap.quadrature(per_face * degree + 1)

    for start in range(0, len(cells), _PATCHES):
        part = slice(start, start + _PATCHES)
        ours = on_faces(space, of_first[0][part], of_first[1][part], within_first[part])
        theirs = on_faces(space, of_second[0][part], of_second[1][part], within_second[part])
        x, tangents = meeting.sheets[0].at(overlap.first[part], within_first[part])
        areas = weights[part] * np.sqrt(np.linalg.det(tangents.mT @ tangents))
        areas = (areas * geometry.circumference(x)).reshape(-1, 1)

        table = curved.table(theirs.within.reshape(-1, geometry.dim))[1:]
        slopes = table.reshape(geometry.dim, *theirs.within.shape[:2], -1)
        to_space = np.linalg.inv(np.einsum("kpqn,pna->pqka", slopes, curved.nodes[cells[part]]))
        normal = _normals(to_space, curved.cell_type, second.entities[overlap.second[part], 1])
        conducted = (conductivity(cells[part], theirs.within) @ normal[..., None])[..., 0]
        flux = np.einsum("pqa,pqak,kpqn->pqn", conducted, to_space, theirs.table[1:], optimize=True)
        thinness = second.size[overlap.second[part]] / geometry.volume[cells[part]]
        penalty = _PENALTY * degree**2 * thinness[:, None] * np.sum(conducted * normal, axis=2)

        dofs = np.union1d(ours.dofs, theirs.dofs)
        jump = theirs.rows(theirs.table[0], dofs) - ours.rows(ours.table[0], dofs)
        mixed = jump.T @ (theirs.rows(flux, dofs) * areas)
        matrix = jump.T @ (jump * (areas * penalty.reshape(-1, 1))) - mixed - mixed.T
        yield Term(dofs, matrix, np.zeros(len(dofs)))


def _normals(to_space: np.ndarray, cell: basix.CellType, sides: np.ndarray) -> np.ndarray:
    """Return outward unit normals, from the inverse Jacobians at [face, point]."""
    normals = np.einsum("pqak,pk->pqa", to_space, basix.cell.facet_outward_normals(cell)[sides])
    return normals / np.linalg.norm(normals, axis=2, keepdims=True)
