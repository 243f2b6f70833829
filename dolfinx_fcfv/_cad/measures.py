"""What all meshes of one model share. The first mesh measures it, in its fork."""

from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._base import spell
from dolfinx_fcfv._cad.faces import curvatures, sample_parameters
from dolfinx_fcfv._cad.kinks import even_kinks


class Measures(NamedTuple):
    """Figures of gmsh's current model.

    Attributes:
        thickness: Twice its volume over its faces' area, or None if it is not OpenCASCADE's.
        radii: The radius of curvature of each face, or in 2D of each curve, by gmsh's tag.
        kinks: The angles at each edge that has the same all along, as `CadMesh.kinks` has them.
    """

    thickness: float | None
    radii: dict[int, float]
    kinks: dict[int, np.ndarray]


def measure(model: Any) -> Measures:
    """Measure a model. Refuse a solid that is inside out."""
    dim = model.getDimension()
    radii = {tag: _radius(model, dim - 1, tag) for _, tag in model.getEntities(dim - 1)}
    return Measures(_thickness(model, dim), radii, even_kinks(model, dim))


def _thickness(model: Any, dim: int) -> float | None:
    """Return twice the body's volume over its faces' area, or None if it is not OpenCASCADE's."""
    if len(model.occ.getEntities(dim)) != len(model.getEntities(dim)):
        return None
    volumes = {tag: model.occ.getMass(dim, tag) for _, tag in model.getEntities(dim)}
    for tag, volume in volumes.items():
        if dim == 3 and not volume > 0:
            raise ValueError(
                f"Solid {tag}, at {spell(model.occ.getCenterOfMass(3, tag), 4)}, has the volume "
                f"{volume:.4g}: it is inside out. Repair it in the CAD program."
            )
    area = sum(model.occ.getMass(*entity) for entity in model.getEntities(dim - 1))
    return 2 * abs(sum(volumes.values())) / area


def _radius(model: Any, dim: int, tag: int) -> float:
    """Return a face's or curve's radius of curvature. A spline's tightest spots do not count."""
    if model.getType(dim, tag) in ("Plane", "Line"):
        return np.inf
    if dim == 2:
        found = curvatures(model, tag, sample_parameters(model, tag, 5).ravel())[1][:, 1]
    else:
        (low,), (high,) = model.getParametrizationBounds(1, tag)
        found = model.getCurvature(1, tag, np.linspace(low, high, 25))
    return 1 / max(float(np.quantile(np.abs(np.nan_to_num(found)), 0.7)), 1e-300)
