"""The Lagrange element of the face unknowns, and an order of its nodes on which all cells agree."""

from itertools import permutations

import basix
import numpy as np

from dolfinx_fcfv._mesh import reference

_ROUND_OFF = 1e-9  # In a corner's share of a node's position.


class FaceElement:
    """The Lagrange element of any degree on a face.

    The two cells at a face see its corners in different orders. The agreed order of the nodes is
    the element's own, after the rotation or reflection of the face that makes the global numbers of
    its corners lexicographically smallest.

    Attributes:
        corners, shares: For each node, the corners that it lies between, and the share of each in
            its position, largest first. Rows are filled up with the first corner and no share.
    """

    def __init__(self, face: basix.CellType, degree: int) -> None:
        self._face, self.degree, vertices = face, degree, np.asarray(basix.geometry(face))
        points = reference.nodes(face, degree)
        shares = reference.tabulate(face, points)[0]
        shares[shares < _ROUND_OFF] = 0
        width = np.count_nonzero(shares, axis=1).max()
        nearest = np.argsort(-shares, axis=1, kind="stable")[:, :width]
        self.shares = np.take_along_axis(shares, nearest, axis=1)
        self.corners = np.where(self.shares > 0, nearest, nearest[:, :1])

        count, edges = len(vertices), {frozenset(edge) for edge in basix.topology(face)[1]}
        orders = [np.array(order) for order in permutations(range(count))]
        symmetries = [o for o in orders if {frozenset(o[list(e)]) for e in edges} == edges]
        # The ranks of the corners' global numbers, read as digits, index a table of the places.
        self._digits = count ** np.arange(count)
        self._places = np.zeros((count**count, len(points)), np.int32)
        for ranks in orders:
            turn = min(symmetries, key=lambda order: tuple(ranks[order]))
            same = np.abs(shares[:, None, turn] - shares) < _ROUND_OFF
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
