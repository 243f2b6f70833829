"""Notches whose peak stress is known from standard finite elements of degree 5.

Each is a plane figure. In 3D it is extruded between two rollers, or turned a quarter about y.
"""

import contextlib
import io
from collections.abc import Callable
from dataclasses import dataclass, replace

from mpi4py import MPI  # noqa: F401  (must load before DOLFINx)

import basix.ufl
import gmsh
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

import dolfinx_fcfv as fcfv
from cases import cad
from cases.elements import DIRECT
from cases.measures import plane, surface

occ = gmsh.model.occ
AROUND = (6, 9, 14, 22, 36)  # Cells to a circle, from very coarse to fine.
Marker = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Notch:
    """Markers and pressures are functions of the figure's x and y.

    Attributes:
        draw: Returns the figure's surfaces.
        form: "stress", "strain", "revolved", or the depth to which it is extruded.
        size: Of the largest cells, if there are six to a circle.
        rollers: The axes and positions of straight sides.
        inclusion: Marks a part that is five times as stiff.
    """

    draw: Callable[[], list]
    form: str | float
    size: float
    pressures: list[tuple[Marker, Callable]]
    rollers: tuple = ((0, 0), (1, 0))
    clamp: Marker | None = None
    where: Marker = lambda x: x[0] > -np.inf
    nu: float = 0.3
    inclusion: Marker | None = None

    @property
    def dim(self) -> int:
        return 2 if self.form in ("stress", "strain") else 3

    def flat(self, function: Callable) -> Callable:
        """Turn a function on the figure into one on the body."""
        if self.form != "revolved":
            return function
        return lambda x: function(np.array([np.hypot(x[0], x[2]), x[1]]))

    def draw_body(self) -> None:
        figure = self.draw()
        if self.form == "revolved":
            occ.revolve(figure, 0, 0, 0, 0, -1, 0, np.pi / 2)
        elif self.dim == 3:
            occ.extrude(figure, 0, 0, self.form)

    def adapt(self, order: int, tolerance: float) -> fcfv.AdaptResult:
        gmsh.initialize(interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        self.draw_body()
        occ.synchronize()
        with contextlib.redirect_stdout(io.StringIO()):
            result = fcfv.adapt(
                gmsh.model,
                lambda data: self.create_problem(data.mesh, order),
                tolerance,
                self.flat(self.where),
            )
        gmsh.finalize()
        return result

    def create_mesh(self, around: int) -> mesh.Mesh:
        """Return ordinary quadratic simplices, which no solution has guided."""

        def draw() -> None:
            self.draw_body()
            gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", around)
            gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)

        size = self.size * (6 / around) ** (0.5 if self.dim == 3 else 0.7)
        return cad.generate(draw, size, self.dim, degree=2, mend=True)

    def create_problem(self, domain: mesh.Mesh, order: int) -> fcfv.ElasticityProblem:
        rollers = [self.flat(plane(*side)) for side in self.rollers]
        if self.form == "revolved":
            rollers = [r for r, s in zip(rollers, self.rollers, strict=True) if s != (0, 0)]
            rollers += [plane(0, 0), plane(2, 0)]
        elif self.dim == 3:
            rollers += [plane(2, 0), plane(2, self.form)]
        bcs = [fcfv.Symmetry(side) for side in rollers]
        bcs += [fcfv.Pressure(*map(self.flat, pair)) for pair in self.pressures]
        if self.clamp:
            bcs.append(fcfv.Displacement(self.flat(self.clamp), 0))
        E = self.flat(self._modulus)
        material = fcfv.Isotropic(E, self.nu, self.form if self.dim == 2 else None)
        return fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs, check_linearity=False)

    def reference(self, around: int = 240) -> tuple[float, fem.Function]:
        """Return the peak, and the von Mises stress on the figure."""

        def draw() -> None:
            self.draw()
            gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", around)

        domain = cad.generate(draw, self.size / 6, 2, degree=3)
        space, x = fem.functionspace(domain, ("Lagrange", 5, (2,))), ufl.SpatialCoordinate(domain)
        mu = fem.Function(fem.functionspace(domain, ("DG", 0)))
        mu.interpolate(lambda x: self._modulus(x) / (2 + 2 * self.nu))
        ratio = 2 * self.nu / (1 - self.nu if self.form == "stress" else 1 - 2 * self.nu)
        radius = x[0] if self.form == "revolved" else 1

        def strain(u: object) -> object:
            e, hoop = ufl.sym(ufl.grad(u)), u[0] / x[0] if self.form == "revolved" else 0
            return ufl.as_matrix([[e[0, 0], e[0, 1], 0], [e[0, 1], e[1, 1], 0], [0, 0, hoop]])

        def stress(u: object) -> object:
            stressed = ufl.diag(ufl.as_vector([1, 1, int(self.form != "stress")]))
            tension = fem.Constant(domain, ratio) * ufl.tr(strain(u))
            return mu * (2 * strain(u) + tension * stressed)

        def held(axis: int, marker: Marker) -> fem.DirichletBC:
            facets = mesh.locate_entities_boundary(domain, 1, marker)
            dofs = fem.locate_dofs_topological(space.sub(axis), 1, facets)
            return fem.dirichletbc(0.0, dofs, space.sub(axis))

        u, v, load = ufl.TrialFunction(space), ufl.TestFunction(space), None
        for marker, pressure in self.pressures:
            value = fem.Function(fem.functionspace(domain, ("Lagrange", 3)))
            value.interpolate(lambda x, pressure=pressure: pressure(x) + 0 * x[0])
            push = -value * ufl.dot(v, ufl.FacetNormal(domain)) * radius
            part = fem.assemble_vector(fem.form(push * surface(domain, marker)(degree=12))).array
            load = part if load is None else load + part
        bcs = [held(axis, plane(axis, position)) for axis, position in self.rollers]
        bcs += [held(axis, self.clamp) for axis in (0, 1) if self.clamp]
        a = ufl.inner(stress(u), strain(v)) * radius * ufl.dx(degree=10)
        nothing = ufl.dot(fem.Constant(domain, (0.0, 0.0)), v) * ufl.dx
        problem = LinearProblem(
            a, nothing, bcs=bcs, petsc_options_prefix="n_", petsc_options=DIRECT
        )
        found = problem.solve()
        problem.b.array[:] = load
        for bc in bcs:
            bc.set(problem.b.array)
        problem.solver.solve(problem.b, found.x.petsc_vec)

        # Gauss's points keep off the axis.
        element = basix.ufl.element(
            "DG", "triangle", 5, lagrange_variant=basix.LagrangeVariant.gl_centroid
        )
        result, shear = fem.Function(fem.functionspace(domain, element)), ufl.dev(stress(found))
        points = result.function_space.element.interpolation_points
        result.interpolate(fem.Expression(ufl.sqrt(1.5 * ufl.inner(shear, shear)), points))
        fine = fem.Function(fem.functionspace(domain, ("DG", 8)))
        fine.interpolate(result)
        counts = self.where(fine.function_space.tabulate_dof_coordinates().T)
        return float(fine.x.array[counts].max()), result

    def _modulus(self, x: np.ndarray) -> np.ndarray:
        return 1.0 + 4.0 * (self.inclusion(x) if self.inclusion else 0 * x[0])


def _block(width: float, height: float, *hollows: Callable[[], int]) -> Callable[[], list]:
    def draw() -> list:
        return occ.cut(
            [(2, occ.addRectangle(0, 0, 0, width, height))], [(2, h()) for h in hollows]
        )[0]

    return draw


def _oval(x: float, y: float, wide: float, high: float | None = None) -> Callable[[], int]:
    return lambda: occ.addDisk(x, y, 0, wide, high or wide)


def _slot(x: float, y: float, width: float, height: float, radius: float) -> Callable[[], int]:
    return lambda: occ.addRectangle(x, y, 0, width, height, roundedRadius=radius)


def _ring(outer: tuple, inner: tuple) -> Callable[[], list]:
    def draw() -> list:
        ring = occ.cut([(2, _oval(0, 0, *outer)())], [(2, _oval(0, 0, *inner)())])[0]
        return occ.intersect(ring, [(2, occ.addRectangle(0, 0, 0, 99, 99))])[0]

    return draw


def _with_core() -> list:
    block = [(2, occ.addRectangle(0, 0, 0, 4, 4))]
    core = occ.intersect([(2, occ.addDisk(0, 0, 0, 1, 1))], block, removeTool=False)[0]
    return occ.fragment(block, core)[0]


def _on_oval(wide: float, high: float) -> Marker:
    return lambda x: np.isclose(np.hypot(x[0] / wide, x[1] / high), 1)


def _pulled(height: float) -> list:
    return [(plane(1, height), lambda x: -1.0)]


def _in_core(x: np.ndarray) -> np.ndarray:
    return np.hypot(x[0], x[1]) < 1


_HOLE = Notch(_block(2, 5, _oval(0, 0, 1)), "stress", 2.0, _pulled(5))
_SHOULDER = Notch(_block(6, 16, _slot(4, 6, 9, 20, 1)), "stress", 4.0, _pulled(16))
_ANGLE = Notch(
    _block(20, 16, _slot(4, 4, 30, 30, 2)),
    "stress",
    5.0,
    [(plane(1, 0), lambda x: 1.0)],
    rollers=(),
    clamp=plane(1, 16),
    where=lambda x: x[1] < 10,
)
_CORE = Notch(_with_core, "strain", 2.0, _pulled(4), inclusion=_in_core)
_GROOVE = Notch(
    _block(6, 10, _oval(4.8, 0, 0.8), _slot(4.8, -0.8, 9, 1.6, 0)), "revolved", 3.0, _pulled(10)
)
_TWO_HOLES = Notch(_block(6, 6, _oval(1.5, 0, 1)), "stress", 3.0, _pulled(6))
_WINDOW = Notch(_block(7, 7, _slot(-3, -2, 6, 4, 0.7)), "strain", 3.0, _pulled(7))

# The bar's factors were chosen on these.
NOTCHES = {
    "hole in a strip": _HOLE,
    "hole in shear": Notch(
        _block(8, 8, _oval(0, 0, 1)), "stress", 4.0, [*_pulled(8), (plane(0, 8), lambda x: 1.0)]
    ),
    "ellipse": Notch(_block(10, 10, _oval(0, 0, 2.5, 1)), "stress", 4.0, _pulled(10)),
    "elliptic membrane": Notch(
        _ring((3.25, 2.75), (2, 1)), "stress", 1.5, [(_on_oval(3.25, 2.75), lambda x: -10.0)]
    ),
    "U-notch": replace(_GROOVE, form="stress", pressures=[(plane(1, 10), lambda x: -x[0])]),
    "shoulder": _SHOULDER,
    "pressed hole in rubber": Notch(
        _block(2, 3, _oval(0, 0, 1)), "strain", 1.5, [(_on_oval(1, 1), lambda x: 1.0)], nu=0.499
    ),
    "stiff fibre": _CORE,
    "angle": _ANGLE,
    "edge notch": Notch(_block(3, 8, _oval(3, 0, 1)), "strain", 3.0, _pulled(8)),
    "thin oval pipe": Notch(
        _ring((3.2, 2.2), (3, 2)), "strain", 1.2, [(_on_oval(3, 2), lambda x: 1.0)]
    ),
    "plate on a glued pin": Notch(
        _block(6, 6, _oval(0, 0, 1)), "stress", 3.0, _pulled(6), clamp=_on_oval(1, 1)
    ),
    "cavity": Notch(_block(6, 6, _oval(0, 0, 1)), "revolved", 3.0, _pulled(6)),
    "grooved shaft": _GROOVE,
    "shaft with a shoulder": replace(_SHOULDER, form="revolved"),
    "vessel with a flat head": Notch(
        _block(5, 7, _slot(-4, -5, 8, 10, 1.2)),
        "revolved",
        2.5,
        [
            (
                lambda x: (
                    (x[0] < 4.001)
                    & (x[1] < 5.001)
                    & (np.hypot(np.maximum(x[0] - 2.8, 0), np.maximum(x[1] - 3.8, 0)) > 1.199)
                ),
                lambda x: 1.0,
            )
        ],
    ),
    "thin plate with a hole": replace(_HOLE, form=0.2),
    "extruded angle": replace(_ANGLE, form=5.0),
    "flat cavity in rubber": Notch(
        _block(6, 6, _oval(0, 0, 1.5, 1)), "revolved", 3.0, _pulled(6), nu=0.499
    ),
    "stiff ball": replace(_CORE, form="revolved"),
    "extruded edge notch": Notch(_block(4, 8, _oval(4, 0, 0.8)), 1.5, 3.0, _pulled(8)),
    "glued ball": Notch(
        _block(5, 5, _oval(0, 0, 1)), "revolved", 3.0, _pulled(5), clamp=_on_oval(1, 1)
    ),
    "glued oval": Notch(
        _block(6, 6, _oval(0, 0, 2, 1)),
        "strain",
        3.0,
        [(plane(0, 6), lambda x: -1.0)],
        clamp=_on_oval(2, 1),
    ),
    "oval vessel": Notch(_ring((4, 3), (3, 2)), "revolved", 1.5, [(_on_oval(3, 2), lambda x: 1.0)]),
    "two holes": _TWO_HOLES,
    "window": _WINDOW,
    "tight shoulder": Notch(_block(5, 12, _slot(3.5, 5, 9, 20, 0.5)), "stress", 3.0, _pulled(12)),
    "flat oval": Notch(_block(5, 8, _oval(0, 0, 1.8, 1)), "strain", 3.0, _pulled(8), nu=0.45),
    "bent strip with a hole": Notch(
        _block(5, 9, _oval(3, 0, 1)), "stress", 3.0, [(plane(1, 9), lambda x: -x[0])]
    ),
    "squeezed fibre": replace(
        _CORE, form="stress", pressures=[*_pulled(4), (plane(0, 4), lambda x: 0.5)]
    ),
    "ring cavity": replace(_TWO_HOLES, form="revolved", draw=_block(6, 6, _oval(2.5, 0, 1))),
    "extruded window": replace(_WINDOW, form=2.0),
    "bottle": replace(_WINDOW, form="revolved", nu=0.45),
    "shaft with a round groove": Notch(_block(4, 9, _oval(4, 0, 1.2)), "revolved", 2.5, _pulled(9)),
    "thick pipe": Notch(_ring((2.5, 2.5), (1, 1)), 1.0, 1.5, [(_on_oval(1, 1), lambda x: 1.0)]),
    "thin plate with two holes": replace(_TWO_HOLES, form=0.3),
}

_ROW = Notch(_block(8, 7, _oval(0, 0, 0.9), _oval(3.4, 0, 1.3)), "stress", 3.0, _pulled(7))
_NECK = Notch(_block(4.5, 10, _oval(5.5, 0, 2.6)), "strain", 2.5, _pulled(10), nu=0.25)
_KEYWAY = Notch(_block(7, 10, _slot(5.2, -1.6, 9, 3.2, 0.7)), "stress", 3.0, _pulled(10))
_COLLAR = Notch(_block(8, 15, _slot(4.5, 3.5, 9, 20, 1.2)), "stress", 4.0, _pulled(15), nu=0.33)
_LENS = Notch(_block(7, 8, _oval(0, 0, 2.2, 1.4)), "strain", 3.0, _pulled(8))
_DUCT = Notch(
    _block(3.5, 3.8, _oval(0, 0, 1.9, 1.6)), "strain", 1.7, [(_on_oval(1.9, 1.6), lambda x: 1.0)]
)
# No factor or rule of the bar was chosen by looking at these. If one is, draw them anew.
UNSEEN = {
    "row of unlike holes": _ROW,
    "neck": _NECK,
    "keyway": _KEYWAY,
    "collar": _COLLAR,
    "lens": _LENS,
    "pressed duct": _DUCT,
    "holes in line": Notch(_block(4, 9, _oval(0, 1.9, 1.1)), "stress", 2.5, _pulled(9)),
    "lens under two loads": replace(
        _LENS, form="stress", pressures=[*_pulled(8), (plane(0, 7), lambda x: 0.6)]
    ),
    "bent keyway": replace(_KEYWAY, pressures=[(plane(1, 10), lambda x: 2 - x[0])]),
    "rubber neck": replace(_NECK, nu=0.498),
    "pressed oval ring": Notch(
        _ring((3.6, 3.1), (2.6, 1.9)), "stress", 1.5, [(_on_oval(2.6, 1.9), lambda x: 1.0)]
    ),
    "fibre pulled both ways": replace(
        _CORE, nu=0.22, pressures=[*_pulled(4), (plane(0, 4), lambda x: -0.35)]
    ),
    "plate with a row of holes": replace(_ROW, form=0.6),
    "necked bar": replace(_NECK, form="revolved"),
    "shaft with a wide groove": replace(_KEYWAY, form="revolved"),
    "shaft with a collar": replace(_COLLAR, form="revolved"),
    "lens-shaped cavity": replace(_LENS, form="revolved"),
    "pressed chamber": replace(_DUCT, form="revolved"),
    "extruded collar": replace(_COLLAR, form=3.0),
    "thin plate with a keyway": replace(_KEYWAY, form=0.35),
    "rubber block with a duct": replace(_DUCT, form=1.2, nu=0.498),
    "ring cavity near the skin": Notch(_block(5, 7, _oval(3, 0, 1.1)), "revolved", 2.5, _pulled(7)),
    "pressed oval shell": Notch(
        _ring((3.4, 2.7), (2.3, 1.8)), "revolved", 1.4, [(_on_oval(3.4, 2.7), lambda x: 1.0)]
    ),
    "squeezed ball": replace(
        _CORE, form="revolved", nu=0.36, pressures=[*_pulled(4), (plane(0, 4), lambda x: 0.8)]
    ),
}


def fillet_problem(domain: mesh.Mesh, order: int) -> fcfv.ElasticityProblem:
    """Let it hang under its weight. The peak in the fillet is 97.5."""
    bcs, steel = [fcfv.Displacement(plane(0, 0), 0)], fcfv.Isotropic(210e3, 0.3)
    return fcfv.ElasticityProblem(domain, steel, order=order, bcs=bcs, f=(0, 0, -0.1))


def on_fillet(x: np.ndarray) -> np.ndarray:
    return np.isclose(np.hypot(x[0] - 16, x[2] - 18), 6) & (x[0] < 16.01) & (x[2] < 18.01)


def cavity(size: float) -> mesh.Mesh:
    """Mesh an octant of side 40 around a cavity of radius 1, with cells of `size` times r."""

    def draw() -> None:
        occ.cut([(3, occ.addBox(0, 0, 0, 40, 40, 40))], [(3, occ.addSphere(0, 0, 0, 1))])
        fields = gmsh.model.mesh.field
        fields.setString(fields.add("MathEval", 1), "F", f"{size} * Sqrt(x^2 + y^2 + z^2)")
        fields.setAsBackgroundMesh(1)
        for option in ("FromPoints", "ExtendFromBoundary"):
            gmsh.option.setNumber(f"Mesh.MeshSize{option}", 0)

    return cad.generate(draw, 99, degree=2)


def cavity_problem(domain: mesh.Mesh, order: int) -> fcfv.ElasticityProblem:
    bcs = [*(fcfv.Symmetry(plane(axis, 0)) for axis in range(3)), fcfv.Pressure(plane(2, 40), -1)]
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(1, 0.3), order=order, bcs=bcs)


def on_cavity(x: np.ndarray) -> np.ndarray:
    return np.isclose(np.linalg.norm(x, axis=0), 1)


def cavity_stress(x: np.ndarray) -> np.ndarray:
    """Return the von Mises stress on its surface, from Southwell and Gough's solution."""
    nu, squared_cosine = 0.3, x[2] ** 2
    along = (27 - 15 * nu - 30 * squared_cosine) / (14 - 10 * nu)
    hoop = (15 * nu - 3 - 30 * nu * squared_cosine) / (14 - 10 * nu)
    return np.sqrt(along**2 - along * hoop + hoop**2)
