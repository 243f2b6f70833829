"""The paper's equations, transcribed with loops and dense NumPy, and no code of the package."""

import numpy as np
import scipy.linalg

# Each face's vertices in a cycle, for the cells of DOLFINx.
FACES = {
    "triangle": [(0, 1), (1, 2), (2, 0)],
    "quadrilateral": [(0, 1), (1, 3), (3, 2), (2, 0)],
    "tetrahedron": [(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)],
    "hexahedron": [
        (0, 2, 3, 1),
        (4, 5, 7, 6),
        (0, 1, 5, 4),
        (2, 6, 7, 3),
        (0, 4, 6, 2),
        (1, 3, 7, 5),
    ],
}


def elasticity_matrix(E, nu, dim, theta=2):
    if dim == 2:
        diagonal = 1 + (1 - theta) * nu
        D = [[diagonal, nu, 0], [nu, diagonal, 0], [0, 0, (1 - theta * nu) / 2]]
        return E / ((1 + nu) * (1 - theta * nu)) * np.array(D)
    normal = nu + (1 - 2 * nu) * np.eye(3)
    return E / ((1 + nu) * (1 - 2 * nu)) * scipy.linalg.block_diag(normal, (0.5 - nu) * np.eye(3))


def normal_matrix(n):
    if len(n) == 2:
        return np.array([[n[0], 0, n[1]], [0, n[1], n[0]]]).T
    x, y, z = n
    return np.array([[x, 0, 0, y, z, 0], [0, y, 0, x, 0, z], [0, 0, z, 0, x, y]]).T


def surface_elements(p):
    """Points and area vectors of a Gauss rule on a face."""
    gauss = 0.5 + np.array([-1, 1]) / np.sqrt(12)
    if len(p) == 2:
        return [(p[0] + s * (p[1] - p[0]), (p[1] - p[0])[::-1] * (0.5, -0.5)) for s in gauss]
    if len(p) == 3:
        return [((p[k] + p[k - 1]) / 2, np.cross(p[1] - p[0], p[2] - p[0]) / 6) for k in range(3)]
    a, b, c = p[1] - p[0], p[3] - p[0], p[0] - p[1] + p[2] - p[3]
    return [
        (p[0] + s * a + t * b + s * t * c, np.cross(a + t * c, b + s * c) / 4)
        for s in gauss
        for t in gauss
    ]


def measure(cell_type, x, vertices):
    """Volume and centroid by the divergence theorem, and (key, area, normal, centroid) of faces."""
    keys = [vertices[list(face)] for face in FACES[cell_type]]
    rules = [surface_elements(x[key]) for key in keys]
    signed = sum(p @ a for rule in rules for p, a in rule) / x.shape[1]
    centroid = sum(p * (p @ a) for rule in rules for p, a in rule) / (x.shape[1] + 1) / signed
    faces = []
    for key, rule in zip(keys, rules, strict=True):
        A = sum(a for _, a in rule)
        middle = sum(p * (a @ A) for p, a in rule) / (A @ A)
        faces.append(
            (frozenset(key), np.linalg.norm(A), np.sign(signed) * A / np.linalg.norm(A), middle)
        )
    return abs(signed), centroid, faces


class PaperScheme:
    """`condition(x)` returns ("dirichlet", u), ("neumann", g) or ("symmetry", None)."""

    def __init__(self, cell_type, x, cells, D, tau, f, condition):
        dim, self.root, self.tau = x.shape[1], scipy.linalg.sqrtm(D), tau
        self.cells, self.f = [measure(cell_type, x, vertices) for vertices in cells], f
        seen = {}
        for _, _, faces in self.cells:
            for key, _, _, middle in faces:
                seen.setdefault(key, []).append(middle)
        self.kind = {
            k: condition(m[0]) if len(m) == 1 else ("interior", None) for k, m in seen.items()
        }
        unknown = [key for key in seen if self.kind[key][0] != "dirichlet"]
        self.rows = {key: slice(dim * k, dim * k + dim) for k, key in enumerate(unknown)}
        self.points = np.array([x[list(key)].mean(axis=0) for key in unknown])
        self.interior = np.repeat([self.kind[key][0] == "interior" for key in unknown], dim)
        self.K, self.rhs = np.zeros((dim * len(unknown),) * 2), np.zeros(dim * len(unknown))
        for cell in self.cells:
            self.add(cell, np.eye(dim))

    def precompute(self, cell):
        volume, centroid, faces = cell
        alpha = self.tau * sum(area for _, area, _, _ in faces)
        beta, z = volume * self.f(centroid), np.zeros(len(self.root))
        for key, area, n, _ in faces:
            if self.kind[key][0] == "dirichlet":
                beta = beta + area * self.tau * self.kind[key][1]
                z += area * self.root.T @ normal_matrix(n) @ self.kind[key][1]
        return alpha, beta, z, [face for face in faces if face[0] in self.rows]

    def add(self, cell, identity):
        volume, tau = cell[0], self.tau
        alpha, beta, z, free = self.precompute(cell)
        for key, area, n, _ in free:
            kind, g = self.kind[key]
            xi, Pn = float(kind == "neumann"), np.outer(n, n)
            mixed = identity - Pn + xi * Pn
            A, B = (
                (identity, -tau * identity)
                if kind == "interior"
                else (-mixed, (1 - xi) * Pn + mixed * tau)
            )
            left = normal_matrix(n).T @ self.root
            for other, other_area, m, _ in free:
                coupling = (
                    tau * tau / alpha * identity - left @ self.root.T @ normal_matrix(m) / volume
                )
                block = other_area * A @ coupling + B * (key == other)
                self.K[self.rows[key], self.rows[other]] += area * block
            self.rhs[self.rows[key]] -= area * A @ (tau * beta / alpha - left @ z / volume)
            if kind == "neumann":
                self.rhs[self.rows[key]] += area * g

    def solve(self):
        """Return the face unknowns, and each cell's displacement and Voigt stress."""
        hat, u, stress = np.linalg.solve(self.K, self.rhs), [], []
        for cell in self.cells:
            alpha, beta, z, free = self.precompute(cell)
            values = [(area, normal_matrix(n), hat[self.rows[key]]) for key, area, n, _ in free]
            L = -(z + sum(area * self.root.T @ N @ value for area, N, value in values)) / cell[0]
            u.append((beta + sum(area * self.tau * value for area, _, value in values)) / alpha)
            stress.append(-self.root @ L)
        return hat.reshape(len(self.points), -1), np.array(u), np.array(stress)
