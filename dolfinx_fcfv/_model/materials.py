"""Materials. Each parameter can be any kind of value, and is taken at the cells' centroids."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Literal

import numpy as np

from dolfinx_fcfv._base import require
from dolfinx_fcfv._mesh import Region
from dolfinx_fcfv._model.elastic_law import (
    IN_PLANE,
    Law,
    anisotropic_law,
    embed,
    isotropic_law,
    rotate,
)
from dolfinx_fcfv._model.values import Field, Value

Plane = Literal["stress", "strain", "axisymmetric"] | None

# Loose enough for data that were stored in single precision.
_TOLERANCE = 1e-6
_BAD_E = "E must be positive and finite. Check its value in every cell."
_BAD_NU = "Poisson's ratio nu must lie in (-1, 0.5]. Check its value in every cell."


class Material(ABC):
    """Base class of the materials."""

    plane: Plane

    def __post_init__(self) -> None:
        if self.plane not in (None, "stress", "strain", "axisymmetric"):
            raise ValueError(
                f'plane must be "stress" or "strain", or "axisymmetric", not {self.plane!r}.'
            )

    @abstractmethod
    def _bind(self, cells: Region) -> Callable[[], Law]:
        """Return a function that evaluates the law from the parameters' current values."""


@dataclass(frozen=True)
class Isotropic(Material):
    """An isotropic material.

    Args:
        E: Young's modulus.
        nu: Poisson's ratio, in (-1, 0.5]. Exactly 0.5 is allowed.
        plane: Required in 2D, and refused in 3D: "stress", "strain" or "axisymmetric". With the
            last, x is the radius, y the axis, and z the hoop direction.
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

    def _bind(self, cells: Region) -> Callable[[], Law]:
        fields = Field(self.E, cells, [()], "E"), Field(self.nu, cells, [()], "nu")

        def evaluate() -> Law:
            young, nu = (field.in_all_cells() for field in fields)
            require(cells.domain.comm, young > 0, _BAD_E)
            require(cells.domain.comm, (nu > -1) & (nu <= 0.5), _BAD_NU)
            mu = young / (2 * (1 + nu))
            with np.errstate(divide="ignore"):
                return isotropic_law(mu, 2 * mu * nu / (1 - 2 * nu), self.plane)

        return evaluate


@dataclass(frozen=True)
class Lame(Material):
    """An isotropic material given by its 3D Lamé parameters.

    Args:
        lmbda: The first Lamé parameter, above -2 mu / 3.
        mu: The shear modulus.
        plane: As for `Isotropic`.
    """

    lmbda: Value
    mu: Value
    plane: Plane = None

    def _bind(self, cells: Region) -> Callable[[], Law]:
        fields = Field(self.lmbda, cells, [()], "lmbda"), Field(self.mu, cells, [()], "mu")

        def evaluate() -> Law:
            lam, mu = (field.in_all_cells() for field in fields)
            require(
                cells.domain.comm,
                (mu > 0) & (3 * lam + 2 * mu > 0),
                "The material is not positive definite. Give mu > 0 and lmbda > -2 mu / 3.",
            )
            return isotropic_law(mu, lam, self.plane)

        return evaluate


@dataclass(frozen=True)
class Orthotropic(Material):
    """A material with three planes of symmetry.

    Args:
        E: (E1, E2, E3).
        nu: (nu12, nu13, nu23), where nu12 is -ε2 / ε1 under a pull along direction 1.
        G: (G12, G13, G23).
        axes: A matrix whose rows are the material's directions. In 2D it may be 2 × 2, or the
            angle in radians from x to direction 1. The default is x, y, z.
        plane: As for `Isotropic`.
    """

    E: Value
    nu: Value
    G: Value
    axes: Value | None = None
    plane: Plane = None

    def _bind(self, cells: Region) -> Callable[[], Law]:
        fields = [Field(getattr(self, name), cells, [(3,)], name) for name in ("E", "nu", "G")]

        def voigt() -> np.ndarray:
            young, nu, shear = np.broadcast_arrays(*(field.at_centroids() for field in fields))
            message = "E and G must be positive. Check all three entries of each."
            require(cells.domain.comm, (young > 0) & (shear > 0), message)
            compliance = np.eye(6) / np.concatenate([young, shear], axis=1)[:, None]
            for k, (i, j) in enumerate([(0, 1), (0, 2), (1, 2)]):
                compliance[:, i, j] = compliance[:, j, i] = -nu[:, k] / young[:, i]
            _check_definite(cells, compliance, "Check that each nu_ij is well below √(Ei / Ej).")
            return np.linalg.inv(compliance)

        return _bind_anisotropic(voigt, self.axes, self.plane, cells)


@dataclass(frozen=True)
class Anisotropic(Material):
    """A material given by its Voigt matrix.

    Args:
        D: Symmetric positive definite, 6 × 6, for the strains (xx, yy, zz, 2 xy, 2 xz, 2 yz). In
            plane stress it may be 3 × 3, for (xx, yy, 2 xy).
        axes: The frame in which `D` is given, as for `Orthotropic`.
        plane: As for `Isotropic`.
    """

    D: Value
    axes: Value | None = None
    plane: Plane = None

    def _bind(self, cells: Region) -> Callable[[], Law]:
        field = Field(self.D, cells, [(6, 6), (3, 3)] if self.plane == "stress" else [(6, 6)], "D")

        def voigt() -> np.ndarray:
            given = field.at_centroids()
            scale = np.abs(given).max(axis=(1, 2), keepdims=True)
            symmetric = np.abs(given - given.transpose(0, 2, 1)) <= _TOLERANCE * scale
            require(cells.domain.comm, symmetric, "D is not symmetric. Give both of its triangles.")
            given = (given + given.transpose(0, 2, 1)) / 2
            _check_definite(cells, given, "Check the entries of D and their order.")
            if given.shape[1] == 6:
                return given
            padded = scale * np.eye(6)  # Plane stress never sees the padding.
            padded[:, IN_PLANE[:, None], IN_PLANE] = given
            return padded

        return _bind_anisotropic(voigt, self.axes, self.plane, cells)


def bind_material(material: Material, cells: Region) -> Callable[[], Law]:
    """Check the material against the mesh, and return a function that evaluates its law."""
    if not isinstance(material, Material):
        raise TypeError(
            f"material must be one such as fcfv.Isotropic(E, nu), not {type(material).__name__}."
        )
    if cells.geometry.dim == 2 and material.plane is None:
        raise ValueError(
            'A 2D mesh needs plane="stress" or plane="strain" in the material, or "axisymmetric".'
        )
    if cells.geometry.dim == 3 and material.plane is not None:
        raise ValueError("plane applies to 2D meshes only. Remove it from the material.")
    return material._bind(cells)


def _check_definite(cells: Region, matrices: np.ndarray, advice: str) -> None:
    eigenvalues = np.linalg.eigvalsh(matrices)
    definite = eigenvalues[:, 0] > 1e-14 * np.abs(eigenvalues[:, -1])
    require(cells.domain.comm, definite, f"The material is not positive definite. {advice}")


def _bind_anisotropic(
    voigt: Callable[[], np.ndarray], axes: Value | None, plane: Plane, cells: Region
) -> Callable[[], Law]:
    shapes = [(3, 3)] if plane is None else [(), (2, 2), (3, 3)]
    frame = Field(np.eye(3) if axes is None else axes, cells, shapes, "axes")
    return partial(_evaluate_anisotropic, voigt, frame, plane)


def _evaluate_anisotropic(voigt: Callable[[], np.ndarray], frame: Field, plane: Plane) -> Law:
    cells, axes = frame.region, frame.at_centroids()
    if axes.ndim == 1:
        cos, sin = np.cos(axes), np.sin(axes)
        axes = np.stack([cos, sin, -sin, cos], axis=1).reshape(-1, 2, 2)
    if axes.shape[1] == 2:
        axes = embed(axes) + np.diag([0, 0, 1])
    require(
        cells.domain.comm,
        np.abs(axes @ axes.transpose(0, 2, 1) - np.eye(3)) <= _TOLERANCE,
        "The rows of axes must be orthogonal unit vectors. Normalise them.",
    )
    matrices = cells.extend(rotate(voigt(), axes))
    if plane == "axisymmetric":
        require(
            cells.domain.comm,
            np.abs(matrices[:, :4, 4:])
            <= _TOLERANCE * np.abs(matrices).max(axis=(1, 2))[:, None, None],
            "The material would twist about the axis, which an axisymmetric model cannot. Make "
            "z, the hoop direction, one of its axes, or use a 3D model.",
        )
    return anisotropic_law(matrices, plane, cells.geometry.topology.cells.size)
