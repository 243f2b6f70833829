"""The materials that users state. Each checks its parameters, and turns them into a `Law`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal

import numpy as np

from dolfinx_fcfv._base import require
from dolfinx_fcfv._mesh import Region
from dolfinx_fcfv._model.graded import GradedAnisotropic, GradedIsotropic
from dolfinx_fcfv._model.hooke import Hooke, anisotropic_law, isotropic_law
from dolfinx_fcfv._model.law import Law
from dolfinx_fcfv._model.parameters import MaterialPoints
from dolfinx_fcfv._model.tensors import IN_PLANE, embed, rotate, symmetric
from dolfinx_fcfv._model.values import Field, Value

Plane = Literal["stress", "strain", "axisymmetric"] | None
_TOLERANCE = 1e-6  # Relative. Loose enough for data that were stored in single precision.
_ROUND_OFF = 1e-14  # Relative: what interpolation adds to nu = 0.5, or takes from an eigenvalue.
_BAD_E = "E must be positive and finite. Check its value in every cell."
_BAD_NU = "Poisson's ratio nu must lie in (-1, 0.5]. Check its value in every cell."


# What a material may have besides its stiffness, with the values of a steel for messages.
PROPERTIES = {"density": 7.85e-9, "strength": 355, "expansion": 12e-6, "conductivity": 50}


@dataclass(frozen=True, kw_only=True)
class _WithProperties:
    """Gives a material the `PROPERTIES` as keyword arguments."""

    density: Value | None = field(default=None, repr=False)
    strength: Value | None = field(default=None, repr=False)
    expansion: Value | None = field(default=None, repr=False)
    conductivity: Value | None = field(default=None, repr=False)


class Material(_WithProperties, ABC):
    """Base class of the materials."""

    plane: Plane

    def __post_init__(self) -> None:
        if self.plane not in (None, "stress", "strain", "axisymmetric"):
            raise ValueError(
                f'plane must be "stress" or "strain", or "axisymmetric", not {self.plane!r}.'
            )

    @abstractmethod
    def _bind(self, cells: Region) -> Callable[[MaterialPoints], Law]:
        """Return a function that evaluates the law at points, from the current values."""


@dataclass(frozen=True)
class Isotropic(Material):
    """An isotropic, linear elastic material.

    Each parameter is a number, a `fem.Constant`, a `fem.Function`, a UFL expression, a callable of
    x, or a dict by a part's solids. Orders 3 to 6 follow its variation inside the cells; orders 1
    and 2 take it at their centroids. Where it jumps, the mesh should have faces.

    Args:
        E: Young's modulus, which must be positive.
        nu: Poisson's ratio, in (-1, 0.5]. Exactly 0.5 is allowed.
        plane: Required in 2D, and refused in 3D: "stress", "strain" or "axisymmetric". With the
            last, x is the radius, y the axis, and z the hoop direction.
        density: The mass per unit volume, for `Gravity`, `Spin` and `natural_modes`. With mm and N
            it is in t / mm³: 7.85e-9 for steel.
        strength: The von Mises stress that the material can bear, for `safety_factor`.
        expansion: The strain for each degree of warming, for `Temperature`.
        conductivity: The flux of heat over the gradient of the temperature, for `conduction`.

    Raises:
        ValueError: If a number is out of range, or `plane` is none of those words. Other kinds of
            value are checked in each solve.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> steel = fcfv.Isotropic(E=210e3, nu=0.3)
        >>> graded = fcfv.Isotropic(E=lambda x: 70e3 + 500 * x[1], nu=0.3, plane="stress")
    """

    E: Value
    nu: Value
    plane: Plane = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.E, Real) and not 0 < float(self.E) < np.inf:
            raise ValueError(_BAD_E)
        if isinstance(self.nu, Real) and not -1 < float(self.nu) <= 0.5:
            raise ValueError(_BAD_NU)

    def _bind(self, cells: Region) -> Callable[[MaterialPoints], Law]:
        fields = Field(self.E, cells, [()], "E"), Field(self.nu, cells, [()], "nu")

        def evaluate(points: MaterialPoints) -> Law:
            young, nu = (points.sample(own) for own in fields)
            require(cells.domain.comm, young > 0, _BAD_E)
            require(cells.domain.comm, (nu > -1) & (nu <= 0.5 + _ROUND_OFF), _BAD_NU)
            nu = np.minimum(nu, 0.5)
            mu = young / (2 * (1 + nu))
            with np.errstate(divide="ignore"):
                lam = 2 * mu * nu / (1 - 2 * nu)
            return _from_lame(mu, lam, self.plane, cells, points)

        return evaluate


@dataclass(frozen=True)
class Lame(Material):
    """An isotropic, linear elastic material, given by its 3D Lamé parameters.

    Each parameter is a number, a `fem.Constant`, a `fem.Function`, a UFL expression, a callable of
    x, or a dict by a part's solids.

    Args:
        lmbda: The first Lamé parameter, above -2 mu / 3. Give the 3D one in plane stress too.
        mu: The shear modulus, which must be positive.
        plane: Required in 2D, and refused in 3D: "stress", "strain" or "axisymmetric".
        density, strength, expansion, conductivity: As for `Isotropic`.

    Raises:
        ValueError: If `plane` is none of those words. The parameters are checked in each solve.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> material = fcfv.Lame(lmbda=1.25, mu=1.0)
    """

    lmbda: Value
    mu: Value
    plane: Plane = None

    def _bind(self, cells: Region) -> Callable[[MaterialPoints], Law]:
        fields = Field(self.lmbda, cells, [()], "lmbda"), Field(self.mu, cells, [()], "mu")

        def evaluate(points: MaterialPoints) -> Law:
            lam, mu = (points.sample(own) for own in fields)
            require(
                cells.domain.comm,
                (mu > 0) & (3 * lam + 2 * mu > 0),
                "The material is not positive definite. Give mu > 0 and lmbda > -2 mu / 3.",
            )
            return _from_lame(mu, lam, self.plane, cells, points)

        return evaluate


@dataclass(frozen=True)
class Orthotropic(Material):
    """A linear elastic material with three planes of symmetry, such as wood or a laminate.

    Each parameter is a sequence, a `fem.Constant`, a `fem.Function`, a UFL expression, a callable
    of x, or a dict by a part's solids.

    Args:
        E: Young's moduli (E1, E2, E3) along the material's directions.
        nu: Poisson's ratios (nu12, nu13, nu23), where nu12 is -ε2 / ε1 under a pull along 1.
        G: The shear moduli (G12, G13, G23).
        axes: A matrix whose rows are the material's directions. In 2D it may be 2 × 2, or the
            angle in radians from x to direction 1. The default is x, y, z.
        plane: Required in 2D, and refused in 3D: "stress", "strain" or "axisymmetric".
        density, strength, expansion, conductivity: As for `Isotropic`. The last two may have a
            value for each of the three `axes`.

    Raises:
        ValueError: If `plane` is none of those words. The parameters are checked in each solve.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> E, nu, G = (140e3, 10e3, 10e3), (0.3, 0.3, 0.4), (5e3, 5e3, 3.5e3)
        >>> ply = fcfv.Orthotropic(E, nu, G, axes=0.785, plane="stress")
    """

    E: Value
    nu: Value
    G: Value
    axes: Value | None = None
    plane: Plane = None

    def _bind(self, cells: Region) -> Callable[[MaterialPoints], Law]:
        fields = [Field(getattr(self, name), cells, [(3,)], name) for name in ("E", "nu", "G")]
        frame = bind_axes(self.axes, self.plane, cells)

        def evaluate(points: MaterialPoints) -> Law:
            young, nu, shear = np.broadcast_arrays(*(points.sample(f) for f in fields))
            message = "E and G must be positive. Check all three entries of each."
            require(cells.domain.comm, (young > 0) & (shear > 0), message)
            compliance = np.eye(6) / np.concatenate([young, shear], axis=2)[..., None, :]
            for k, (i, j) in enumerate([(0, 1), (0, 2), (1, 2)]):
                compliance[..., i, j] = compliance[..., j, i] = -nu[..., k] / young[..., i]
            _check_definite(cells, compliance, "Check that each nu_ij is well below √(Ei / Ej).")
            return _from_voigt(np.linalg.inv(compliance), frame, self.plane, points)

        return evaluate


@dataclass(frozen=True)
class Anisotropic(Material):
    """A linear elastic material, given by its stiffness matrix in Voigt's notation.

    Each parameter is a nested sequence, a `fem.Constant`, a `fem.Function`, a UFL expression, a
    callable of x, or a dict by a part's solids.

    Args:
        D: Symmetric positive definite, 6 × 6, for the strains (xx, yy, zz, 2 xy, 2 xz, 2 yz). In
            plane stress it may be 3 × 3, for (xx, yy, 2 xy).
        axes: A matrix whose rows are the directions in which `D` is given. In 2D it may be 2 × 2,
            or the angle in radians from x to the first direction. The default is x, y, z.
        plane: Required in 2D, and refused in 3D: "stress", "strain" or "axisymmetric".
        density, strength, expansion, conductivity: As for `Isotropic`. The last two may have a
            value for each of the three `axes`.

    Raises:
        ValueError: If `plane` is none of those words. The parameters are checked in each solve.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> sheet = fcfv.Anisotropic([[120, 30, 5], [30, 80, 0], [5, 0, 25]], plane="stress")
    """

    D: Value
    axes: Value | None = None
    plane: Plane = None

    def _bind(self, cells: Region) -> Callable[[MaterialPoints], Law]:
        stiffness = Field(
            self.D, cells, [(6, 6), (3, 3)] if self.plane == "stress" else [(6, 6)], "D"
        )
        frame = bind_axes(self.axes, self.plane, cells)

        def evaluate(points: MaterialPoints) -> Law:
            given = points.sample(stiffness)
            scale = np.abs(given).max(axis=(2, 3), keepdims=True)
            is_symmetric = np.abs(given - given.swapaxes(2, 3)) <= _TOLERANCE * scale
            message = "D is not symmetric. Give both of its triangles."
            require(cells.domain.comm, is_symmetric, message)
            voigt = given = symmetric(given)
            _check_definite(cells, given, "Check the entries of D and their order.")
            if given.shape[2] == 3:
                voigt = scale * np.eye(6)  # Plane stress never sees the padding.
                voigt[..., IN_PLANE[:, None], IN_PLANE] = given
            return _from_voigt(voigt, frame, self.plane, points)

        return evaluate


def check_material(material: Material, dim: int) -> None:
    """Refuse what is no material, or does not suit a mesh of that dimension."""
    if not isinstance(material, Material):
        raise TypeError(
            f"material must be one such as fcfv.Isotropic(E, nu), not {type(material).__name__}."
        )
    if dim == 2 and material.plane is None:
        raise ValueError(
            'A 2D mesh needs plane="stress" or plane="strain" in the material, or "axisymmetric".'
        )
    if dim == 3 and material.plane is not None:
        raise ValueError("plane applies to 2D meshes only. Remove it from the material.")


def bind_material(
    material: Material, cells: Region, degree: int | None
) -> Callable[[list[str]], Law]:
    """Check the material against the mesh, and return a function that evaluates its law.

    That function adds the texts of any warnings to the list that it is given.
    """
    check_material(material, cells.geometry.dim)
    evaluate_at = material._bind(cells)

    def evaluate(doubts: list[str]) -> Law:
        points = MaterialPoints(cells.cell_type, degree, doubts)
        law = evaluate_at(points)
        if not isinstance(law, Hooke):
            law.at_corners = evaluate_at(points._replace(are_corners=True))
        return law

    return evaluate


def _from_lame(
    mu: np.ndarray, lam: np.ndarray, plane: Plane, cells: Region, points: MaterialPoints
) -> Law:
    """Build the law from parameters as `MaterialPoints.sample` gives them."""
    mu, lam = (_in_all_cells(cells, modulus) for modulus in np.broadcast_arrays(mu, lam))
    if mu.shape[1] == 1:
        return isotropic_law(mu[:, 0], lam[:, 0], plane)
    return GradedIsotropic(mu, lam, plane, points.weights)


def _from_voigt(voigt: np.ndarray, frame: Field, plane: Plane, points: MaterialPoints) -> Law:
    """Build the law from 6 × 6 matrices in the material's frame."""
    cells = frame.region
    voigt = rotate(voigt, directions(frame, points))
    if plane == "axisymmetric":
        scale = np.abs(voigt).max(axis=(2, 3), keepdims=True)
        require(
            cells.domain.comm,
            np.abs(voigt[..., :4, 4:]) <= _TOLERANCE * scale,
            "The material would twist about the axis, which an axisymmetric model cannot. Make "
            "z, the hoop direction, one of its axes, or use a 3D model.",
        )
    if voigt.shape[1] == 1:
        count = cells.geometry.topology.cells.size
        return anisotropic_law(cells.extend(voigt[:, 0]), plane, count)
    return GradedAnisotropic(_in_all_cells(cells, voigt), plane, points.weights)


def bind_axes(axes: Value | None, plane: Plane, cells: Region) -> Field:
    """Bind the material's directions, which by default are x, y and z."""
    shapes = [(3, 3)] if plane is None else [(), (2, 2), (3, 3)]
    return Field(np.eye(3) if axes is None else axes, cells, shapes, "axes")


def directions(frame: Field, points: MaterialPoints) -> np.ndarray:
    """Return the material's directions as the rows of 3 × 3 matrices."""
    axes = points.sample(frame, are_angles=True)
    if axes.ndim == 2:
        cos, sin = np.cos(axes), np.sin(axes)
        axes = np.stack([cos, sin, -sin, cos], axis=2).reshape(*axes.shape, 2, 2)
    if axes.shape[2] == 2:
        axes = embed(axes) + np.diag([0, 0, 1])
    require(
        frame.region.domain.comm,
        np.abs(axes @ axes.swapaxes(2, 3) - np.eye(3)) <= _TOLERANCE,
        "The rows of axes must be orthogonal unit vectors. Normalise them.",
    )
    return axes


def _check_definite(cells: Region, matrices: np.ndarray, advice: str) -> None:
    eigenvalues = np.linalg.eigvalsh(matrices)
    definite = eigenvalues[..., 0] > _ROUND_OFF * np.abs(eigenvalues[..., -1])
    require(cells.domain.comm, definite, f"The material is not positive definite. {advice}")


def _in_all_cells(cells: Region, rows: np.ndarray) -> np.ndarray:
    """Return a row for each cell of the topology, the copies of other ranks' cells included."""
    count = cells.geometry.topology.cells.size
    return np.broadcast_to(cells.extend(rows), (count, *rows.shape[1:])).copy()
