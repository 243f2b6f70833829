"""The Lagrange element of the face unknowns, and an order of its nodes on which all cells agree."""

from itertools import permutations

import basix
import numpy as np

from dolfinx_fcfv._mesh import reference


class FaceElement:
    """The Lagrange element of degree 0, 1 or 2 on a face.

    The two cells at a face see its corners in different orders. The agreed order of the nodes is
    the element's own, after the rotation or reflection of the face that makes the global numbers of
    its corners lexicographically smallest.

    Attributes:
        corners: For each node, the corners whose mean it is, repeated to fill the row.
    """

    def __init__(self, face: basix.CellType, degree: int) -> None:
        self._face, self.degree, vertices = face, degree, np.asarray(basix.geometry(face))
        points = reference.nodes(face, degree)
        involves = reference.tabulate(face, points)[0] > 1e-9
        width = involves.sum(axis=1).max()
        self.corners = np.array([np.resize(np.flatnonzero(row), width) for row in involves])

        count, edges = len(vertices), {frozenset(edge) for edge in basix.topology(face)[1]}
        orders = [np.array(order) for order in permutations(range(count))]
        symmetries = [o for o in orders if {frozenset(o[list(e)]) for e in edges} == edges]
        # The ranks of the corners' global numbers, read as digits, index a table of the places.
        self._digits = count ** np.arange(count)
        self._places = np.zeros((count**count, len(points)), np.int32)
        for ranks in orders:
            turn = min(symmetries, key=lambda order: tuple(ranks[order]))
            same = involves[:, None, turn] == involves
            self._places[ranks @ self._digits] = same.all(axis=2).argmax(axis=1)

    def places(self, numbers: np.ndarray) -> np.ndarray:
        """Return each node's place in the agreed order, from the global numbers of the corners."""
        code = np.zeros(numbers.shape[:-1], np.int16)
        for first, second in zip(*np.triu_indices(numbers.shape[-1], 1), strict=True):
            digits = self._digits.astype(np.int16)[[first, second]]
            code += np.where(numbers[..., first] > numbers[..., second], *digits)
        return self._places.take(code, axis=0)

    def shape(self, rule: reference.Rule) -> np.ndarray:
        """Return the shape functions at a rule's points."""
        return reference.lagrange(self._face, self.degree, rule.points)
