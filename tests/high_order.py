"""The equations of orders 3 to 6, with loops and dense NumPy and no code of the package.

The cell's moments stay unknowns, and polynomials are plain monomials of x.
"""

from itertools import product

import basix
import numpy as np

DEGREE = 16  # Of the quadrature.


def monomials(x, degree):
    """Return the values [point, monomial] and the gradients [point, monomial, axis]."""
    dim = x.shape[1]
    powers = np.array([p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree])
    slopes = [
        powers[:, a] * np.prod(x[:, None] ** np.maximum(powers - np.eye(dim)[a], 0), axis=2)
        for a in range(dim)
    ]
    return np.prod(x[:, None] ** powers, axis=2), np.stack(slopes, axis=2)


class Cell:
    """Operators on one component. Its values are those at each face's nodes, then the moments."""

    def __init__(self, cell, degree, nodes, k):
        kind, self.k = basix.CellType[cell], k
        self._element = basix.create_element(
            basix.ElementFamily.P, kind, degree, basix.LagrangeVariant.equispaced
        )
        self.dim = dim = nodes.shape[1]
        self._nodes, self.shift = nodes - nodes.mean(axis=0), nodes.mean(axis=0)
        X, w = basix.make_quadrature(kind, DEGREE)
        self.x, J = self._map(X)
        self.w = w * np.abs(np.linalg.det(J))
        self.volume = self.w.sum()

        self._kind, self.sides = kind, basix.topology(kind)[dim - 1]
        face = basix.cell.subentity_types(kind)[dim - 1][0]
        element = basix.create_element(
            basix.ElementFamily.P, face, k, basix.LagrangeVariant.gll_warped
        )
        X, w = basix.make_quadrature(face, DEGREE)
        self.hat = element.tabulate(0, X)[0, ..., 0]
        linear = basix.create_element(basix.ElementFamily.P, face, 1)
        self.shares_of_node = linear.tabulate(0, element.points)[0, ..., 0].round(9)
        mass = self.hat.T @ (w[:, None] * self.hat) / w.sum()
        self.project = np.linalg.solve(mass, self.hat.T * w / w.sum())
        self.faces = [self._face(side, DEGREE) for side in range(len(self.sides))]

        low = monomials(self.x, k - 1)[0]
        self.moments, on_faces = low.shape[1], self.hat.shape[1] * len(self.sides)
        self.count = n = on_faces + self.moments
        pick = np.eye(n)[:on_faces].reshape(len(self.sides), -1, n)
        traces = [self.project @ monomials(x, k + 1)[0] for x, _ in self.faces]
        means = (low.T * self.w) @ monomials(self.x, k + 1)[0] / self.volume
        normal_matrix = sum(t.T @ mass @ t for t in traces)
        saddle = np.block([[normal_matrix, means.T], [means, np.zeros((self.moments,) * 2)]])
        data = sum(t.T @ mass @ p for t, p in zip(traces, pick, strict=True))
        self.r = np.linalg.solve(saddle, np.vstack([data, np.eye(n)[on_faces:]]))[: -self.moments]
        self.misfit = [p - t @ self.r for t, p in zip(traces, pick, strict=True)]

        self.tests = monomials(self.x, k)[0]
        self.gram = self.tests.T @ (self.w[:, None] * self.tests)
        moments = np.einsum(
            "q,qm,qjb,ji->mbi",
            self.w,
            self.tests,
            monomials(self.x, k + 1)[1],
            self.r,
            optimize=True,
        )
        self.penalty = np.zeros((n, n))
        for side, ((x, area), misfit) in enumerate(zip(self.faces, self.misfit, strict=True)):
            moments += np.einsum("qm,qb,qi->mbi", monomials(x, k)[0], area, self.hat @ misfit)
            # No rule is exact for the area of a curved face, so take the package's degree.
            rough = self._face(side, (k + 1) * degree + k + (cell == "hexahedron"))[1]
            size = np.linalg.norm(rough, axis=1).sum()
            self.penalty += 4 * size**2 / self.volume * misfit.T @ mass @ misfit
        self.gradient = np.einsum("mk,kbi->mbi", np.linalg.inv(self.gram), moments)

    def _map(self, X):
        table = np.einsum("kqn,na->qak", self._element.tabulate(1, X)[..., 0], self._nodes)
        return table[..., 0], table[..., 1:]

    def _face_rule(self, degree):
        kind = basix.cell.subentity_types(self._kind)[self.dim - 1][0]
        points, w = basix.make_quadrature(kind, degree)
        return basix.create_element(basix.ElementFamily.P, kind, 1).tabulate(0, points)[
            0, ..., 0
        ], w

    def _face(self, side, degree):
        """Return points and outward area vectors, by Nanson's formula."""
        (hat, w), corners = self._face_rule(degree), basix.geometry(self._kind)[self.sides[side]]
        (x, J), edges = self._map(hat @ corners), corners[1 : self.dim] - corners[0]
        stretch = np.sqrt(np.linalg.det(edges @ edges.T)) * w * np.abs(np.linalg.det(J))
        normal = basix.cell.facet_outward_normals(self._kind)[side]
        return x, stretch[:, None] * (normal @ np.linalg.inv(J))

    def on_face(self, side):
        """Return the points of a face, their areas, and r + δ there."""
        x, area = self.faces[side]
        trace = monomials(x, self.k + 1)[0] @ self.r + self.hat @ self.misfit[side]
        return x + self.shift, np.linalg.norm(area, axis=1), trace

    def stiffness(self, lam, mu):
        delta, G = np.eye(self.dim), self.gradient
        products = np.einsum("mk,mbi,kdj->ibjd", self.gram, G, G, optimize=True)
        scalar = np.einsum("ibjb->ij", products) + self.penalty
        K = lam * products + mu * products.transpose(0, 3, 2, 1)
        return K + mu * np.einsum("ij,ab->iajb", scalar, delta)


def solve(k, cell, degree, x, cells, lam, mu, f, swelling, condition):
    """Return the condensed matrix, and the displacement, by node.

    A node is named by the pairs of a vertex of its face and that vertex's share in its position.

    `condition` takes a face's corners, and returns None or a kind with a function of x.
    """
    dim, numbers = x.shape[1], {}
    parts = [Cell(cell, degree, x[nodes], k) for nodes in cells]
    local = [
        [
            numbers.setdefault(frozenset(zip(nodes[side], shares, strict=True)), len(numbers))
            for side in part.sides
            for shares in part.shares_of_node
        ]
        for nodes, part in zip(cells, parts, strict=True)
    ]
    size = len(numbers) + len(cells) * parts[0].moments
    K, b, held = np.zeros((size, dim, size, dim)), np.zeros((size, dim)), {}
    for c, (nodes, part) in enumerate(zip(cells, parts, strict=True)):
        rows, block = (
            [*local[c], *(len(numbers) + c * part.moments + np.arange(part.moments))],
            part.stiffness(lam, mu),
        )
        points = (part.x + part.shift).T
        b[rows] += (monomials(part.x, k + 1)[0] @ part.r).T @ (part.w * f(points)).T
        prestress = (3 * lam + 2 * mu) * (part.w * swelling(points)) @ part.tests
        b[rows] += np.einsum("m,mbi->ib", prestress, part.gradient)
        for s, side in enumerate(part.sides):
            kind, value = condition(x[nodes[side]].T) or (None, None)
            points, area, trace = part.on_face(s)
            if kind == "traction":
                b[rows] += trace.T @ (area * value(points.T)).T
            elif kind == "spring":
                scalar = trace.T @ ((area * value(points.T))[:, None] * trace)
                block += np.einsum("ij,ab->iajb", scalar, np.eye(dim))
            elif kind == "displacement":
                at_nodes = part.project @ value(points.T).T
                held |= dict(zip(rows[s * len(at_nodes) :], at_nodes, strict=False))
        K[np.ix_(rows, range(dim), rows, range(dim))] += block

    K, split = K.reshape(size * dim, -1), len(numbers) * dim
    u, free = np.zeros((size, dim)), np.ones((size, dim), bool)
    for node, value in held.items():
        u[node], free[node] = value, False
    u, free = u.ravel(), free.ravel()
    u[free] = np.linalg.solve(K[np.ix_(free, free)], (b.ravel() - K @ u)[free])
    coupling = K[split:, :split]
    condensed = K[:split, :split] - coupling.T @ np.linalg.solve(K[split:, split:], coupling)
    return list(numbers), condensed, u[:split].reshape(-1, dim), free[:split]
