"""Least squares over the overlap of two surfaces, for the points of the first one's faces.

The overlap consists of patches, each on one face of either side. A point i has a test function ψ_i
on the patches of its face, and takes the value ∫ ψ_i v of any v there. A joint is exact if

    ∫ ψ_i v = v(x_i) for the face's polynomials, so that the follower keeps their motions
    Σ w_i ψ_i = 1 with the points' weights w_i, so that a uniform traction reaches the leaders
"""

import numpy as np

from dolfinx_fcfv._base import anywhere, largest, sum_by
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model.meeting import Meeting
from dolfinx_fcfv._model.places import Body

# A point is covered if its weight in the fit exceeds this share of its weight on a whole face.
# With less, its value would be an extrapolation.
_LEAST_WEIGHT = 0.2
_RIDGE = 1e-14  # Keeps the fit on a sliver of a face from being singular.


def point_rule(body: Body) -> reference.Rule:
    """Return the quadrature rule at whose points a joint acts: as many as a face has nodes."""
    return reference.nodal_rule(body.nodes.geometry.face_type, body.nodes.degree)


class OverlapFit:
    """The test functions ψ of the first side's points, on the patches of the overlap.

    The patches are on the ranks of the second side. Arrays on them are [patch, quadrature point].

    Args:
        counts: Marks the patches that take part.

    Attributes:
        on_first, on_second: The positions of the quadrature points on either side.
        faces: The meeting's numbering of the first side's faces.
        row: For each patch: its face of the first side, in that numbering.
        tests: ψ times the quadrature's weights, as [patch, point of that face, quadrature point].
        slant: The largest angle between the two meshes, as a root mean square over one face.
        second_shape: The second side's shape functions at the quadrature points.
    """

    def __init__(self, body: Body, meeting: Meeting, counts: np.ndarray) -> None:
        self.meeting, self._counts, overlap = meeting, counts, meeting.overlap
        geometry, degree, rule = body.nodes.geometry, body.nodes.degree, point_rule(body)
        face = geometry.face_type
        self.faces, self.row = meeting.numbering, meeting.first_rows
        exact = (2 * degree if reference.is_simplex(face) else 4 * degree - 1) + 1
        within_first, within_second, weights = overlap.quadrature(
            exact + meeting.is_curved + geometry.is_axisymmetric
        )
        self.on_first, ours = meeting.sheets[0].at(overlap.first, within_first)
        self.on_second, theirs = meeting.sheets[1].at(overlap.second, within_second)
        self.slant = _slant(meeting, ours, theirs, weights * counts[:, None])

        def shape(within: np.ndarray) -> np.ndarray:
            table = reference.lagrange(face, degree, within.reshape(-1, within.shape[2]))
            return table.reshape(*within.shape[:2], body.nodes.per_face)

        self.second_shape = shape(within_second)
        self._shape = shape(within_first) @ np.linalg.inv(body.nodes.shape(rule))
        # In an axisymmetric model the weights grow with the radius.
        points = rule.shape @ meeting.first.corners() + meeting.first.centroid[:, None]
        around = self.faces.extend(np.ascontiguousarray(geometry.circumference(points)))
        self._rule_weights, self._point_weights = rule.weights, rule.weights * around
        weights = weights * geometry.circumference(self.on_first)
        self._moments = (self._shape * weights[..., None] / around[self.row, None]).swapaxes(1, 2)
        self.tests, self._covered = self._tests_on(counts)

    @property
    def covered(self) -> np.ndarray:
        """Marks the points of the owned faces that the overlap determines."""
        return self._covered[: self.faces.owned]

    def at_points(self, values: np.ndarray) -> np.ndarray:
        """Return at the owned faces' points the fit to values[patch, point, component]."""
        return self._add_up(self.tests @ values)[: self.faces.owned]

    def shares(self, patches: np.ndarray) -> np.ndarray:
        """Return how much each point of the owned faces takes from the marked patches."""
        return self._shares(patches)[: self.faces.owned]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return on the patches the functions that have these values at the covered points."""
        return self._shape @ self.of_face(values * self.covered[..., None])

    def of_face(self, rows: np.ndarray) -> np.ndarray:
        """Give each patch the row of its face on the first side."""
        return self.faces.extend(np.ascontiguousarray(rows))[self.row]

    def split(self, labels: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Split each face's patches by their `labels`, which must not be negative.

        Returns:
            A pair for each face's highest label, its next highest and so on. The pair has marks on
                the patches with that label, and the label for each owned face, or -1 if it has no
                more.
        """
        parts: list[tuple[np.ndarray, np.ndarray]] = []
        pending = self._counts.copy()
        while not parts or anywhere(self.faces.comm, pending):
            label = self.meeting.most_on_first(np.where(pending, labels + 1.0, 0)).astype(int) - 1
            patches = pending & (labels == label[self.row])
            parts.append((patches, label[: self.faces.owned]))
            pending &= ~patches
        return parts

    def keep_apart(self, labels: np.ndarray) -> None:
        """Let each point of a face that lies on several labelled surfaces see only one of them.

        A polynomial overshoots at a step, so a surface that falls away would lift the points on its
        neighbour. Each surface therefore gets as many points as its area allows. Those that remain
        take what is left of all, which keeps both identities of the module's docstring.
        """
        parts = [patches for patches, _ in self.split(labels)]
        if len(parts) == 1:
            return
        fits = [self._tests_on(patches) for patches in parts]
        shares = np.array([self._shares(patches) for patches in parts])
        weights = self._point_weights
        areas, faces = np.sum(shares * weights, axis=2), np.arange(self.faces.size)
        is_determined = np.array([covered for _, covered in fits])
        on_several = (self._shares(np.logical_or.reduce(parts[1:])) != 0).any(axis=1)
        is_free = self._covered & on_several[:, None]
        owner = np.full(is_free.shape, -1)
        for part in np.argsort(areas, axis=0):  # The smallest surface of each face chooses first.
            order = np.argsort(np.where(is_free, -shares[part, faces], np.inf), axis=1)
            needed = np.empty(order.shape)
            needed[faces[:, None], order] = np.cumsum(weights[faces[:, None], order], axis=1)
            takes = is_free & is_determined[part, faces] & (needed < areas[part, faces, None])
            owner = np.where(takes, part[:, None], owner)
            is_free = is_free & ~takes

        tests = self.tests
        for part, (own, _) in enumerate(fits):
            tests = np.where((owner == part)[self.row, :, None], own, tests)
        left = np.einsum("pk,pkq->pq", weights[self.row], self.tests - tests)
        portions = is_free / np.maximum(np.sum(weights * is_free, axis=1, keepdims=True), 1e-300)
        self.tests = tests + portions[self.row, :, None] * left[:, None]

    def _tests_on(self, patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `tests` of a fit over the marked patches, and the points it determines."""
        moments, weights = self._moments * patches[:, None, None], self._rule_weights
        inverse = np.linalg.inv(self._add_up(moments @ self._shape) + _RIDGE * np.diag(weights))
        covered = np.einsum("fkk->fk", inverse) * weights * _LEAST_WEIGHT < 1
        tests = (inverse * covered[..., None])[self.row] @ moments
        # On a sliver of a face the ridge is felt, and constants must be kept all the same.
        sums = self._add_up(tests.sum(axis=2))
        return tests / np.where(covered, sums, 1)[self.row, :, None], covered

    def _shares(self, patches: np.ndarray) -> np.ndarray:
        return self._add_up(self.tests.sum(axis=2) * patches[:, None])

    def _add_up(self, values: np.ndarray) -> np.ndarray:
        """Sum the patches' values for each face of the first side, over all ranks."""
        return self.faces.accumulate(sum_by(self.row, values, self.faces.size))


def _slant(meeting: Meeting, ours: np.ndarray, theirs: np.ndarray, weights: np.ndarray) -> float:
    """Return the largest root mean square, over a face, of the sine between the two meshes.

    Args:
        ours, theirs: The tangents of the first and the second side at the quadrature points.
        weights: The quadrature's weights on the first side's reference face.
    """
    grams = [a.swapaxes(2, 3) @ b for a, b in ((ours, theirs), (ours, ours), (theirs, theirs))]
    mixed, first, second = np.linalg.det(np.array(grams))
    squared_sines = (ours.shape[3] * weights * (1 - mixed**2 / (first * second))).sum(axis=1)
    faces = meeting.numbering
    means = faces.accumulate(sum_by(meeting.first_rows, squared_sines, faces.size))
    return max(largest(faces.comm, means), 0) ** 0.5
