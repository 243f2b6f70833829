"""Every kind of value that a user can give, evaluated on cells or boundary faces."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl.corealg.traversal import traverse_unique_terminals

from dolfinx_fcfv._base import QUADRATURE_ADVICE, first_found, largest, on_all_ranks, require
from dolfinx_fcfv._mesh import Quadrature, Region, call_without_points, reference
from dolfinx_fcfv._model.expressions import (
    as_expression,
    compute_uniform,
    holds_ufl,
    is_cellwise_constant,
    is_field_in_space,
    mesh_of,
    simplest,
    varies,
)
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.tags import by_solid

Value: TypeAlias = (
    float
    | Sequence[Any]
    | Mapping[Any, Any]
    | np.ndarray
    | fem.Constant
    | fem.Function
    | ufl.core.expr.Expr
    | Callable[[np.ndarray], Any]
)
Shape = tuple[int, ...]

_REACH = 0.45  # From a reference cell's midpoint to points that are just inside the cell.
_STEP = 1e-6  # The step of a callable's difference quotients, over the body's size.
_KINK = 0.01  # Where the quotients forwards and backwards differ by this share, there is no slope.


class Sampling(NamedTuple):
    """How a scheme has its data evaluated.

    Attributes:
        cell_degree, face_degree: The degrees of the quadrature rules; None takes the centroid.
        pointwise: Whether the scheme needs values at the points, not just means and moments.
    """

    cell_degree: int | None
    face_degree: int | None
    pointwise: bool = False

    @property
    def material_degree(self) -> int | None:
        """The degree of the rule at whose points a material is taken; None for the centroid."""
        return self.cell_degree if self.pointwise else None

    @property
    def node_degree(self) -> int | None:
        """The degree of the polynomials whose products that rule integrates, or None."""
        return self.material_degree and self.material_degree // 2


class Field:
    """A value bound to a region. Each evaluation reads the value's current state.

    Args:
        value: What the user gave.
        region: The cells or faces on which the value is needed.
        shapes: The shapes that the value may have.
        name: How messages refer to the value.
    """

    def __init__(self, value: Value, region: Region, shapes: Sequence[Shape], name: str) -> None:
        self.region, self._shapes, self.name = region, shapes, name
        if isinstance(value, np.ndarray) and value.dtype == object:
            value = value.tolist()  # As a NumPy number times a vector Function gives.
        if isinstance(value, Mapping):
            value = by_solid(region.domain, value, name)
        self._comm = region.domain.comm
        self._compiled: dict[bytes, fem.Expression] = {}
        with on_all_ranks(self._comm):
            self._value: Any = as_expression(value) if holds_ufl(value) else value
            self._is_callable = callable(value) and not holds_ufl(value)
            if holds_ufl(value):
                self._check_ufl()
                self._value = simplest(self._value)
            self._is_uniform = not (self._is_callable or varies(self._value))
            if self._is_uniform:
                self._uniform()
        if varies(self._value):
            self.region = region.as_tabulated()
        self._gradient: Field | None = None

    @property
    def value(self) -> Any:
        """What the user gave. Whatever holds UFL is one expression."""
        return self._value

    @property
    def is_callable(self) -> bool:
        """Whether the value is a Python function of x."""
        return self._is_callable

    @property
    def is_cellwise_constant(self) -> bool:
        """Whether the value is known to have one value in each cell, without evaluating it."""
        return not self._is_callable and is_cellwise_constant(self._value)

    def at_centroids(self) -> np.ndarray:
        """Return one row for each entity, or a single row if the value is the same on all."""
        region = self.region
        if self._is_uniform:
            return self._uniform()[None]
        if self._is_callable:
            return self._call(region.midpoints()[:, None])[:, 0]
        middle = np.mean(basix.geometry(region.cell_type), axis=0, keepdims=True)
        if reference.is_simplex(region.cell_type):
            return self._tabulate(middle)[:, 0]
        # UFL is evaluated at fixed reference points, and a distorted cell's centroid is not one.
        # Step there from the midpoint: exact for linear data, and no step on a parallelogram.
        dim = middle.shape[1]
        directions = np.vstack([0 * middle, np.eye(dim), -np.eye(dim)])
        values = self._tabulate(middle + _REACH * directions)
        table = reference.tabulate(region.cell_type, middle)[:, 0] @ region.corners()
        tangents, position = table[:, 1:], table[:, 0, :, None]
        step = np.linalg.solve(tangents @ tangents.transpose(0, 2, 1), -tangents @ position)[..., 0]
        slopes = (values[:, 1 : dim + 1] - values[:, dim + 1 :]) / (2 * _REACH)
        stepped = values[:, 0] + np.einsum("ek,ek...->e...", step, slopes)
        return np.clip(stepped, values.min(axis=1), values.max(axis=1))

    def at_points(self, points: np.ndarray) -> np.ndarray:
        """Evaluate a value that varies at reference points of cells, as [cell, point]."""
        if not self._is_callable:
            return self._tabulate(points)
        region = self.region
        if region.curved:
            return self._call(region.curved.positions(points))
        offsets = reference.tabulate(region.cell_type, points)[0] @ region.corners()
        return self._call(region.centroid[:, None] + offsets)

    def sample(self, degree: int | None) -> Samples:
        """Evaluate the value at the points of a quadrature, or with no `degree` at the centroid."""
        region = self.region
        on_curved_faces = region.curved is not None and region.entities.ndim > 1
        if degree is None or (self._is_uniform and not on_curved_faces):
            values = self.at_centroids()[:, None]
            values = np.broadcast_to(values, (len(region.size), *values.shape[1:]))
            return Samples(region, values, 1, Quadrature(region.size))
        rule = reference.rule(region.cell_type, degree)
        quadrature = region.quadrature(rule)
        if self._is_uniform:
            values = self._uniform()
            values = np.broadcast_to(values, (len(region.size), len(rule.weights), *values.shape))
        elif self._is_callable:
            values = self._call(region.centroid[:, None] + quadrature.offsets)
        else:
            values = self._tabulate(rule.points)
        return Samples(region, values, degree, quadrature)

    def gradient(self, samples: Samples) -> np.ndarray | None:
        """Return the gradient of a scalar value at the points of its `samples`.

        It is zero at a jump, and None if the value has no gradient in space.
        """
        if self._is_callable:
            return self._difference_quotients(samples)
        if self._is_uniform or not is_field_in_space(self._value):
            return None
        if self._gradient is None:
            shape = (self.region.geometry.dim,)
            self._gradient = Field(ufl.grad(self._value), self.region, [shape], self.name)
        try:
            gradient = self._gradient.sample(samples.degree).values
        except ValueError:  # It is infinite somewhere, as at the rim of Hertz's pressure.
            return None
        return np.broadcast_to(gradient, (*samples.values.shape, gradient.shape[-1]))

    def _difference_quotients(self, samples: Samples) -> np.ndarray | None:
        geometry, points = self.region.geometry, samples.points
        step = _STEP * largest(self._comm, geometry.x)
        gradient = np.zeros(points.shape)
        for axis, shift in enumerate(step * np.eye(geometry.dim)):
            try:
                with np.errstate(all="ignore"):
                    forwards = self._call(points + shift) - samples.values
                    backwards = samples.values - self._call(points - shift)
            except (ValueError, LookupError):  # The user's function is defined on the faces alone.
                return None
            is_smooth = np.abs(forwards - backwards) <= _KINK * np.abs(forwards + backwards)
            gradient[..., axis] = is_smooth * (forwards + backwards) / (2 * step)
        return gradient

    def _uniform(self) -> np.ndarray:
        """Evaluate a value that is the same everywhere. A plain 0 serves for any shape."""
        value = compute_uniform(self._value) if holds_ufl(self._value) else self._value
        array = self._as_real(value)
        if array.shape == () and array == 0 and () not in self._shapes:
            array = np.zeros(self._shapes[0])
        self._check_shape(array.shape)
        return array

    def _as_real(self, value: Any) -> np.ndarray:
        try:
            array = np.asarray(value)
        except ValueError:
            raise ValueError(f"{self.name} is ragged. Give all entries the same shape.") from None
        if array.dtype.kind not in "iufb":
            raise TypeError(
                f"{self.name} must be real: a number, a sequence, a fem.Constant, a fem.Function, "
                f"a UFL expression or a callable of x. Got {type(value).__name__} of {array.dtype}."
                + (" One callable must give all entries." if any(map(callable, array.flat)) else "")
            )
        if not np.isfinite(array).all():
            raise ValueError(f"{self.name} contains NaN or infinity. Give finite values.")
        return array.astype(np.float64)

    def _check_shape(self, shape: Shape) -> None:
        if tuple(shape) not in self._shapes:
            allowed = " or ".join(str(s) if s else "() (a scalar)" for s in self._shapes)
            raise ValueError(f"{self.name} has shape {tuple(shape)}. Give it shape {allowed}.")

    def _check_ufl(self) -> None:
        region, expression = self.region, self._value
        self._check_shape(expression.ufl_shape)
        own = region.domain.ufl_domain()
        for terminal in traverse_unique_terminals(expression):
            if isinstance(terminal, ufl.Argument):
                raise ValueError(f"{self.name} holds a test or trial function. Use a Function.")
            needs_facets = isinstance(terminal, ufl.classes.GeometricFacetQuantity)
            if needs_facets and region.entities.ndim == 1:
                raise ValueError(
                    f"{self.name} uses {type(terminal).__name__}, which cells do not have. "
                    "Use it in boundary conditions only."
                )
            if mesh_of(terminal) not in (None, own):
                raise ValueError(
                    f"{self.name} lives on another mesh. Create it on the problem's mesh, or "
                    "carry it over with Function.interpolate_nonmatching."
                )

    def _call(self, points: np.ndarray) -> np.ndarray:
        """Evaluate the user's callable at points[entity, point]."""
        count, per_entity, dim = points.shape
        x = np.zeros((3, count * per_entity))
        x[:dim] = (points + self.region.geometry.origin).reshape(-1, dim).T
        shape = None
        with on_all_ranks(self._comm):
            if count:
                values = self._as_real(_spread(self._value(x), x.shape[1]))
                if values.shape[-1:] != x.shape[1:]:
                    raise ValueError(
                        f"{self.name} returned shape {values.shape} for {x.shape[1]} points. "
                        "Return one column for each column of x, as for Function.interpolate."
                    )
                shape = self._unflatten(values.shape[:-1])
                self._check_shape(shape)
            else:
                call_without_points(self._value)
        shape = first_found(self._comm, shape)
        if not count:
            return np.zeros((0, per_entity, *shape))
        return values.reshape(-1, x.shape[1]).T.reshape(count, per_entity, *shape)

    def _unflatten(self, shape: Shape) -> Shape:
        # Function.interpolate takes tensors flattened, and scalars as one row.
        flattened: dict[Shape, Shape] = {(int(np.prod(s)),): s for s in self._shapes}
        return shape if shape in self._shapes else flattened.get(shape, shape)

    def _tabulate(self, points: np.ndarray) -> np.ndarray:
        """Evaluate the UFL expression at reference points, as [entity, point]."""
        region, key = self.region, points.tobytes()
        dtype = region.domain.geometry.x.dtype
        if key not in self._compiled:
            with on_all_ranks(self._comm):
                for constant in ufl.algorithms.analysis.extract_constants(self._value):
                    self._check_dtype(constant.dtype, dtype)
                for function in ufl.algorithms.extract_coefficients(self._value):
                    self._check_dtype(function.dtype, dtype)
                    self._check_points(function, points)
            self._compiled[key] = fem.Expression(
                self._value, points.astype(dtype), comm=self._comm, dtype=dtype
            )
        values = self._compiled[key].eval(region.domain, region.entities).astype(np.float64)
        message = f"{self.name} contains NaN or infinity. Give finite values."
        require(self._comm, np.isfinite(values), message)
        return values

    def _check_points(self, function: fem.Function, points: np.ndarray) -> None:
        if function.ufl_element().is_quadrature:
            own = function.ufl_element().custom_quadrature()[0]
            if own.shape != points.shape or not np.allclose(own, points):
                raise ValueError(f"{self.name} holds {QUADRATURE_ADVICE}")

    def _check_dtype(self, found: Any, wanted: np.dtype) -> None:
        if found != wanted:
            raise TypeError(
                f"{self.name} holds {np.dtype(found)} data on a {wanted} mesh. "
                f"Create its Constants and Functions with dtype {wanted}."
            )


def _spread(result: Any, count: int) -> Any:
    """Let a callable return plain numbers for the entries that do not vary."""
    if isinstance(result, list | tuple):
        return [_spread(entry, count) for entry in result]
    return np.full(count, result) if np.ndim(result) == 0 else result
