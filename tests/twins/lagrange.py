"""A 2D model against DOLFINx's own cubic elements, on a mesh that is graded towards the corners.

The forms are compiled once. Each model moves the mesh's nodes and sets the coefficients, and every
rank solves the whole reference by itself: Tᵀ K T z = Tᵀ (b − K g), with u = T z + g.
"""

import functools
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from scipy import sparse
from scipy.sparse.linalg import eigsh, spsolve

import dolfinx_fcfv as fcfv
from twins import drawing, loads, readings
from twins.building import Built
from twins.comparison import change, compare
from twins.hooke import UNITS, compliance
from twins.model import LOADS, SIDES

GRADING = np.array([0, 0.02, 0.15, 0.5, 0.85, 0.98, 1])  # The ticks across, and up each row.
REFERENCE_ERROR = 2e-3  # What the elements themselves miss at the corners of a clamp.


def draw(dice):
    study = dice.pick(*["solve"] * 4, "natural_modes", "natural_modes", "prestressed", "buckling")
    is_stout = study not in drawing.STABILITY
    planes = ("stress", "strain", *["axisymmetric"] * is_stout)
    rows = dice.pick("joined", "unlike")
    ratios = (0.0, 0.2, 0.3, 0.45)  # Beyond these, the elements would lock.
    model = drawing.draw_body(dice, study, planes, rows=rows, ratios=ratios)
    without = ("Contact", "Bolt", "Points")
    if not is_stout:  # The reference has no stiffness of a pressure, or of a force's lever.
        without += ("Pressure", "Force")
    model = drawing.equip(dice, model, without=without, smooth=True)
    return replace(model, results=model.results and ("probe", "strain_energy"))


def compare_with_elements(model):
    """Two coarse meshes can agree by chance, and allow too little. A third one then decides."""
    wanted, fine = Reference(model).read(), readings.read(Built(model))
    # Ours have a floor, for a load that moves nothing, such as a moment on a face that cannot turn.
    wanted = {
        name: own._replace(scale=np.maximum(own.scale, fine[name].scale))
        for name, own in wanted.items()
    }
    for _ in range(2):
        model = readings.refined(model)
        coarse, fine = fine, readings.read(Built(model))
        checks = compare(fine, wanted, 2 * change(coarse, fine, wanted) + REFERENCE_ERROR)
        if all(check.holds for check in checks):
            break
    return checks


class Forms:
    """Strains are (xx, yy, zz, 2 xy), where zz is the hoop strain or zero."""

    def __init__(self):
        cells = len(GRADING) - 1
        self.domain = domain = mesh.create_rectangle(
            MPI.COMM_SELF,
            [(0, 0), (cells, 2 * cells)],
            (cells, 2 * cells),
            mesh.CellType.quadrilateral,
        )
        self.indices = np.rint(domain.geometry.x[:, :2]).astype(int)
        self.is_upper = self.indices[domain.geometry.dofmaps[0], 1].max(axis=1) > cells
        self.space = fem.functionspace(domain, ("Lagrange", 3, (2,)))
        self.u = fem.Function(self.space)
        self.D = fem.Function(fem.functionspace(domain, ("DG", 0, (4, 4))))
        self.revolved = fem.Constant(domain, 0.0)
        self.initial = fem.Constant(domain, np.zeros((4, 3)))  # Its factors of 1, x and y.
        self.side = fem.Constant(domain, np.zeros(2))

        x, u, v = ufl.SpatialCoordinate(domain), *(f(self.space) for f in _ARGUMENTS)
        weight = 1 + self.revolved * (2 * np.pi * x[0] - 1)
        dx, ds = (measure(metadata={"quadrature_degree": 7}) for measure in (ufl.dx, ufl.ds))

        def strain(w):
            hoop = self.revolved * w[0] / x[0]
            return ufl.as_vector([w[0].dx(0), w[1].dx(1), hoop, w[0].dx(1) + w[1].dx(0)])

        initial = self.initial * ufl.as_vector([1, x[0], x[1]])
        stress = self.D * (strain(self.u) - initial)
        tensor = ufl.as_matrix([[stress[0], stress[3]], [stress[3], stress[1]]])
        on_side = ufl.max_value(ufl.dot(ufl.FacetNormal(domain), self.side), 0)
        self.stiffness = fem.form(ufl.dot(self.D * strain(u), strain(v)) * weight * dx)
        self.mass = fem.form(ufl.dot(u, v) * weight * dx)
        self.side_mass = fem.form(on_side * ufl.dot(u, v) * weight * ds)
        self.geometric = fem.form(ufl.inner(ufl.grad(u) * tensor, ufl.grad(v)) * dx)
        self.strain_load = fem.form(ufl.dot(self.D * initial, strain(v)) * weight * dx)
        self.energy = fem.form(ufl.dot(stress, strain(self.u) - initial) / 2 * weight * dx)

    def set_to(self, model):
        low, high, level = model.low, model.high, model.level
        across = low[0] + (high[0] - low[0]) * GRADING
        up = np.append(low[1] + (level - low[1]) * GRADING, level + (high[1] - level) * GRADING[1:])
        self.domain.geometry.x[:, 0] = across[self.indices[:, 0]]
        self.domain.geometry.x[:, 1] = up[self.indices[:, 1]]
        self.revolved.value = float(model.is_axisymmetric)

        S = np.einsum("aij,ijkl,bkl->ab", UNITS[:4], compliance(model.material), UNITS[:4])
        stressed = np.ix_(*[[0, 1, 3] if model.plane == "stress" else range(4)] * 2)
        D = np.zeros((4, 4))
        D[stressed] = np.linalg.inv(S[stressed])
        self.D.x.array[:] = np.outer(np.where(self.is_upper, model.material.contrast, 1), D).ravel()
        self.initial.value = 0
        if model.initial_strain:
            values = model.initial_strain(np.eye(3, k=1))  # At the origin, x = 1 and y = 1.
            tensors = values if values.ndim == 3 else np.eye(3)[..., None] * values
            strains = np.tensordot(UNITS[:4], tensors)
            self.initial.value = strains - np.outer(strains[:, 0], (0, 1, 1))


_ARGUMENTS = ufl.TrialFunction, ufl.TestFunction
_forms = functools.cache(Forms)


def _matrix(form):
    return fem.assemble_matrix(form).to_scipy().tocsr().copy()


class Reference:
    """One model in the elements."""

    def __init__(self, model):
        self.model, self.forms = model, _forms()
        self.forms.set_to(model)
        self.x = self.forms.space.tabulate_dof_coordinates().T
        self.M, self.K = _matrix(self.forms.mass), _matrix(self.forms.stiffness)
        self.b = fem.assemble_vector(self.forms.strain_load).array.copy()
        if model.f:
            self.b += self.M @ _flat(model.f(self.x))
        for item in model.items:
            if item.kind in LOADS:
                self.b += self._side_mass(item.place) @ _flat(loads.traction(model, item, self.x))
            elif item.kind == "Spring":
                stiffness = np.dot(item.arguments["stiffness"].terms[0], np.eye(3))[:2, :2]
                self.K += sparse.kron(self._side_mass(item.place)[::2, ::2], stiffness)
            elif item.kind == "Mass":
                self.M += self._carried_mass(item)

    def _side_mass(self, side):
        self.forms.side.value = side.normal[:2]
        return _matrix(self.forms.side_mass)

    def _is_on(self, side):
        axis, end = SIDES[side.name]
        return np.isclose(self.x[axis], (self.model.low, self.model.high)[end][axis])

    def _top_motions(self, centre):
        """Return as columns the rigid motions that the top can have: y, x, and a turn."""
        x, y, _ = self.x - centre[:, None]
        motions = np.transpose([_flat([0 * x, x**0]), _flat([x**0, 0 * x]), _flat([-y, x])])
        mirrored = any(i.kind == "Symmetry" and i.is_on("left", "right") for i in self.model.items)
        return motions[:, :1] if mirrored or self.model.is_axisymmetric else motions

    def _carried_mass(self, item):
        centre = item.arguments.get("at", drawing.middle_of(self.model, "top"))
        motions = self._top_motions(centre)
        weighted = self._side_mass(item.place) @ motions
        fit = sparse.csr_matrix(np.linalg.solve(motions.T @ weighted, weighted.T))
        inertias = [item.arguments["mass"]] * 2 + [item.arguments.get("inertia", 0.0)]
        return fit.T @ sparse.diags(inertias[: fit.shape[0]]) @ fit

    def _constraints(self):
        """Return T and g."""
        held, g = np.zeros((2, self.x.shape[1]), bool), np.zeros((2, self.x.shape[1]))
        for item in self.model.items:
            if item.kind == "Displacement":
                axes, values = (
                    item.arguments.get("components", (0, 1)),
                    item.arguments["value"](self.x),
                )
            elif item.kind in ("Symmetry", "NormalDisplacement"):
                travel = item.arguments["value"](self.x) if item.arguments else 0 * self.x[0]
                axes, values = SIDES[item.place.name][:1], np.outer(item.place.normal, travel)
            else:
                continue
            nodes = self._is_on(item.place)
            for axis in axes:
                held[axis, nodes], g[axis, nodes] = True, values[axis, nodes]
        held, top = _flat(held), np.repeat(self._is_on(self.model.side("top")), 2)
        identity = sparse.identity(len(held), format="csc")
        if not self.model.has("Rigid"):
            return identity[:, ~held], _flat(g)
        motions = self._top_motions(drawing.middle_of(self.model, "top")) * top[:, None]
        allowed = np.abs(motions[held]).max(axis=0, initial=0) < 1e-9
        return sparse.hstack([identity[:, ~held & ~top], motions[:, allowed]]).tocsc(), _flat(g)

    def _turning_stiffness(self):
        """A rigid top that turns by θ also shortens by θ² / 2, against the forces that it bears."""
        if not self.model.has("Rigid"):
            return 0
        top = np.repeat(self._is_on(self.model.side("top")), 2)
        x, y, _ = self.x - drawing.middle_of(self.model, "top")[:, None]
        forces, turn = top * (self.K @ self.forms.u.x.array - self.b), top * _flat([-y, x])
        angle = sparse.csr_matrix(turn / (turn @ turn))
        return -(forces @ _flat([x, y])) * (angle.T @ angle)

    def read(self):
        model, forms, (T, g) = self.model, self.forms, self._constraints()
        K = (T.T @ self.K @ T).tocsc()
        forms.u.x.array[:] = T @ spsolve(K, T.T @ (self.b - self.K @ g)) + g
        if model.study == "solve":
            u = fcfv.probe(forms.u, model.sample_points()[:2].T)
            return {
                "displacement": readings.relative(readings.padded(u, 1)),
                "strain_energy": readings.relative(fem.assemble_scalar(forms.energy)),
            }
        geometric = T.T @ (_matrix(forms.geometric) + self._turning_stiffness()) @ T
        start = np.ones(K.shape[0])
        if model.study == "buckling":
            inverses = eigsh(-geometric, readings.count(model), K, which="LA", v0=start)[0]
            return readings.as_spectrum(model, np.sort(1 / inverses))
        K = K + geometric if model.study == "prestressed" else K
        squares = eigsh(K, readings.count(model), T.T @ self.M @ T, sigma=0, v0=start)[0]
        return readings.as_spectrum(model, np.sqrt(np.sort(squares)) / (2 * np.pi))


def _flat(values):
    """Put the x and y components of values[axis, node] in the order of the unknowns."""
    return np.asarray(values)[:2].T.ravel()
