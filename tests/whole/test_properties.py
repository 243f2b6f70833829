"""Properties that hold on any mesh, material and set of conditions."""

from dataclasses import dataclass

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import special_ortho_group

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from helpers import CELLS, arrays, assert_close, dense, everywhere, facets, labels, mirrored, values

KINDS = ["free", "traction", "pressure", "symmetry", "normal", "spring", "displacement"]
quick = settings(max_examples=30, deadline=None, derandomize=True, database=None)


@dataclass
class Case:
    cell: str
    order: int
    nu: float | None  # None is a random anisotropic material.
    kinds: list[str]
    seed: int

    def build(self, moved=False, length=1.0, modulus=1.0, loads=0, held=1.0):
        """Return the problem, and its rotation. `loads` seeds the loads; `held` scales supports."""
        dim, rng, other = (
            grids.DIMENSION[self.cell],
            *map(np.random.default_rng, (self.seed, loads)),
        )
        x, cells = arrays(
            grids.flat_faced(self.cell, rng.integers(2, 3 if self.order >= 3 == dim else 4))
        )
        shape = np.eye(dim) + rng.uniform(-0.25, 0.25, (dim, dim))
        frame, shuffle = np.eye(3), np.random.default_rng(self.seed + 1)
        if moved:
            frame[:dim, :dim] = special_ortho_group.rvs(dim, random_state=shuffle)
            order = shuffle.permutation(len(x))
            x, cells = x[order], np.argsort(order)[mirrored(self.cell, shuffle.permutation(cells))]
        domain, Q = grids.from_arrays(self.cell, x, cells), frame[:dim, :dim]

        bcs = []
        for side, kind in enumerate(["displacement", *self.kinds][: 2 * dim]):
            where, vector, scalar = (
                facets(domain, plane(*divmod(side, 2))),
                Q @ other.normal(size=dim),
                other.normal(),
            )
            bcs += {
                "free": [],
                "traction": [fcfv.Traction(where, modulus * vector)],
                "pressure": [fcfv.Pressure(where, modulus * scalar)],
                "symmetry": [fcfv.Symmetry(where)],
                "normal": [fcfv.NormalDisplacement(where, held * length * scalar)],
                "spring": [fcfv.Spring(where, modulus / length * rng.uniform(0.1, 10))],
                "displacement": [fcfv.Displacement(where, held * length * vector)],
            }[kind]
        points = domain.geometry.x[:, :dim]
        points[:] = length * (points @ shape @ Q.T + 3 * moved)

        model, root = (
            rng.choice(["stress", "strain"]) if dim == 2 else None,
            rng.normal(size=(6, 6)),
        )
        if self.nu is None:
            material = fcfv.Anisotropic(modulus * (root @ root.T + np.eye(6)), frame.T, model)
        else:
            material = fcfv.Isotropic(modulus * rng.uniform(0.5, 2), self.nu, model)
        f = Q @ other.normal(size=dim) * modulus / length
        problem = fcfv.ElasticityProblem(domain, material, order=self.order, bcs=bcs, f=f)
        problem.solve()
        return problem, Q, f * np.linalg.det(shape) * length**dim


cases = st.builds(
    Case,
    st.sampled_from(CELLS),
    st.sampled_from([1, 2, 3, 4]),
    st.none() | st.floats(-0.9, 0.499),
    st.lists(st.sampled_from(KINDS), min_size=5, max_size=5),
    st.integers(0, 2**16),
)


@quick
@given(cases)
def test_matrix_is_symmetric_positive_definite_and_solved(case):
    problem = case.build()[0]
    A = dense(problem.A)
    assert_close(A, A.T, 1e-13)
    assert np.linalg.eigvalsh(A)[0] > 1e-9 * A.max()
    assert_close(np.linalg.solve(A, problem.b.array), problem.u_hat.x.array)


@quick
@given(cases)
def test_forces_balance(case):
    problem, _, weight = case.build()
    scale = np.abs(problem.sigma.x.array).max()
    assert_close(fcfv.reaction(problem, everywhere).force, -weight, 1e-11, scale)


@quick
@given(cases)
def test_reciprocity(case):
    first, second = (case.build(loads=k, held=0)[0] for k in (1, 2))
    scale = np.sqrt(first.b.dot(first.x) * second.b.dot(second.x))
    assert_close(first.b.dot(second.x), second.b.dot(first.x), 1e-11, scale)


@quick
@given(cases, st.sampled_from([(1, 1), (1e-3, 1e6), (1e3, 1e-6)]))
def test_renumbering_rotation_and_units_change_nothing(case, units):
    plain, (moved, Q, _) = case.build()[0], case.build(True, *units)
    (x, u), (y, v) = ((labels(p.u_hat), values(p.u_hat)) for p in (plain, moved))
    nearest = np.linalg.norm(x[:, None] - (y / units[0] - 3) @ Q, axis=2).argmin(axis=1)
    assert_close(v[nearest] @ Q / units[0], u)
    stresses = [np.sort(fcfv.von_mises(p).x.array) for p in (moved, plain)]
    assert_close(stresses[0] / units[1], stresses[1], scale=np.abs(plain.sigma.x.array).max())
