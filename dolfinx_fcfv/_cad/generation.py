"""One attempt at a mesh of gmsh's current model. This runs in a fork."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._cad.cad_mesh import SIMPLICES, CadMesh, Elements
from dolfinx_fcfv._cad.isolation import GmshFailure, load_gmsh, set_options
from dolfinx_fcfv._cad.kinks import find_kinks, find_tips
from dolfinx_fcfv._cad.measures import Measures, measure
from dolfinx_fcfv._cad.simplices import Simplices
from dolfinx_fcfv._cad.sources import Source

# The settings to try in turn: gmsh's Mesh.Algorithm, its Mesh.Algorithm3D, and a factor on the
# sizes, which shifts every vertex.
ALGORITHMS = [(6, 1, 1.0), (5, 10, 0.95), (1, 1, 0.9), (6, 10, 0.85)]
# The fewest cells along the bounding box's diagonal, and around a full circle.
_ACROSS_BODY, _AROUND_CIRCLE = 8, 8
_BULGE = 0.25  # The most by which a flat facet misses its surface, over the body's thickness.
# In 3D, curvature asks for no size below these shares of the body's thickness and of its diagonal.
_FLOOR_PER_THICKNESS, _FLOOR_PER_DIAGONAL = 0.5, 0.008
_NO_SIZE = 1e22  # gmsh's value for a size that is not set.


class Sizes(NamedTuple):
    """Upper limits on the cell size, given at the vertices of an earlier mesh."""

    mesh: Simplices
    values: np.ndarray


class Recipe(NamedTuple):
    """The settings of one attempt at a mesh.

    Attributes:
        algorithm: An index into `ALGORITHMS`.
        tightness: How many times the cell sizes on curved faces are divided by √2.
        largest: An upper limit on the size of all cells.
        sizes: Local upper limits on the size, if there are any.
        is_plain: Whether to ignore the sizes that the user has set in gmsh.
        measures: The model's, if an earlier mesh has found them.
    """

    algorithm: int = 0
    tightness: int = 0
    largest: float = np.inf
    sizes: Sizes | None = None
    is_plain: bool = False
    measures: Measures | None = None


def generate(source: Source, recipe: Recipe, folder: Path) -> tuple[CadMesh, Measures, bool]:
    """Return a mesh, the model's measures, and whether the user has set any size in gmsh.

    It may raise `GmshFailure`. The `folder` is for temporary files.
    """
    gmsh = load_gmsh()
    fields = source.open(folder)
    model, dim = gmsh.model, gmsh.model.getDimension()
    measures = recipe.measures or measure(model)
    has_own_sizes = _set_options(gmsh, recipe) or bool(fields)
    factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
    surfaces, volumes, shift = ALGORITHMS[recipe.algorithm]
    set_options(Mesh_Algorithm=surfaces, Mesh_Algorithm3D=volumes)
    set_options(Mesh_MeshSizeFactor=shift * factor)

    # gmsh applies the user's factor to every size. It may shrink our limits, but not raise them.
    fields = [] if recipe.is_plain else fields
    fields += _limit_by_geometry(model, measures, recipe, 1 / max(factor, 1))
    if recipe.sizes:
        fields.append(_limit_at_vertices(gmsh, recipe.sizes.mesh, recipe.sizes.values / factor))
    smallest = model.mesh.field.add("Min")
    model.mesh.field.setNumbers(smallest, "FieldsList", fields)
    model.mesh.field.setAsBackgroundMesh(smallest)

    model.mesh.clear()
    model.mesh.generate(dim)
    _check(model, source, dim)
    _clear_loose(model, dim)
    model.mesh.setOrder(2)
    model.mesh.renumberNodes()
    return _extract(model, dim, measures), measures, has_own_sizes


def _set_options(gmsh: Any, recipe: Recipe) -> bool:
    """Set gmsh's options for meshing. Tell whether the user's options or points set any size."""
    neutral = {"Mesh_MeshSizeMax": _NO_SIZE, "Mesh_MeshSizeFromCurvature": 0}
    neutral |= {"Mesh_MeshSizeFactor": 1}
    own = {name: gmsh.option.getNumber(name.replace("_", ".")) for name in neutral}
    at_points = np.array(gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))
    if recipe.is_plain:
        set_options(**neutral, Mesh_MeshSizeFromPoints=0)
        gmsh.model.mesh.removeSizeCallback()
    set_options(
        General_AbortOnError=1,  # It stops meshing. An exception would end the process.
        Mesh_ElementOrder=1,
        Mesh_HighOrderOptimize=0,
        Mesh_LcIntegrationPrecision=1e-4,  # For sizes along curves. The default is very slow.
        Mesh_MeshOnlyEmpty=0,
        Mesh_MeshOnlyVisible=0,
        Mesh_MeshSizeExtendFromBoundary=0,
        Mesh_MeshSizeMin=0,
        Mesh_MinimumCirclePoints=_AROUND_CIRCLE,
        Mesh_Optimize=1,
        Mesh_OptimizeThreshold=0.45,  # Rounder cells save iterations.
        Mesh_RecombineAll=0,
        Mesh_SecondOrderLinear=0,
        Mesh_SubdivisionAlgorithm=0,
    )
    return own != neutral or bool(np.any((at_points > 0) & (at_points < _NO_SIZE)))


def _limit_by_geometry(model: Any, measures: Measures, recipe: Recipe, scale: float) -> list[int]:
    """Limit the cell size by the body's size, and return gmsh's fields for its curved faces.

    A face of radius r asks for the smaller of 2πr / `_AROUND_CIRCLE` and √(8 r d), at which a flat
    facet misses the face by d = `_BULGE` times the thickness. In 3D that size has a floor. All
    sizes are multiplied by `scale`.
    """
    dim, field = model.getDimension(), model.mesh.field
    diagonal = np.linalg.norm(np.ptp(np.reshape(model.getBoundingBox(-1, -1), (2, 3)), axis=0))
    largest = min(diagonal / _ACROSS_BODY, recipe.largest)
    limit = load_gmsh().option.getNumber("Mesh.MeshSizeMax")
    set_options(Mesh_MeshSizeMax=min(limit, scale * largest))
    thickness = measures.thickness or diagonal / _ACROSS_BODY
    # A plane mesh is cheap enough to resolve every feature from the start.
    floor = max(_FLOOR_PER_THICKNESS * thickness, _FLOOR_PER_DIAGONAL * diagonal) if dim == 3 else 0
    shrink = 2 ** (-recipe.tightness / 2)
    tags_by_size: dict[float, list[int]] = {}
    for tag, radius in measures.radii.items():
        if radius < 100 * diagonal:
            size = min(
                2 * np.pi * radius / _AROUND_CIRCLE, np.sqrt(8 * radius * _BULGE * thickness)
            )
            size = shrink * max(size, floor * shrink)
            # Faces of nearly the same size share a field, since gmsh asks each at every point.
            tags_by_size.setdefault(np.round(4 * np.log2(size / largest)), []).append(tag)
    fields = []
    for step, tags in tags_by_size.items():
        fields.append(field.add("Constant"))
        field.setNumber(fields[-1], "VIn", scale * largest * 2 ** (step / 4))
        field.setNumbers(fields[-1], "SurfacesList" if dim == 3 else "CurvesList", tags)
    return fields


def _limit_at_vertices(gmsh: Any, mesh: Simplices, sizes: np.ndarray) -> int:
    """Return the tag of a new gmsh field that interpolates sizes at a mesh's vertices."""
    view, field = gmsh.view.add("sizes"), gmsh.model.mesh.field.add("PostView")
    rows = np.column_stack([mesh.x, sizes])[mesh.cells].transpose(0, 2, 1)
    gmsh.view.addListData(view, "SS" if mesh.dim == 3 else "ST", len(rows), rows.ravel())
    gmsh.model.mesh.field.setNumber(field, "ViewTag", view)
    return field


def _check(model: Any, source: Source, dim: int) -> None:
    """Raise if gmsh reported an error, left an entity without cells, or made no simplices."""
    mesh, cause = model.mesh, load_gmsh().logger.getLastError()
    unmeshed = [tag for _, tag in model.getEntities(2) if not len(mesh.getElementTypes(2, tag))]
    is_filled = all(len(mesh.getElementTypes(*entity)) for entity in model.getEntities(dim))
    if cause or unmeshed or not is_filled:
        blamed = [tag for d, tag in mesh.getLastEntityError() if d == 2] or unmeshed
        place = " on " + " and ".join(map(source.name, sorted(set(blamed))[:2])) if blamed else ""
        raise GmshFailure(f"gmsh said '{cause or 'no cells'}'{place}")
    if list(mesh.getElementTypes(dim)) != [SIMPLICES[1][dim]]:
        raise ValueError(
            "adapt needs triangles or tetrahedra. Remove setRecombine and recombined "
            "extrusions from the model."
        )


def _clear_loose(model: Any, dim: int) -> None:
    """Unmesh what is no part of the body, as a spline's points are. DOLFINx aborts on those."""
    kept = set(model.getEntities(dim))
    for entity in reversed(model.getEntities()):
        if entity in kept:
            kept.update((entity[0] - 1, tag) for tag in model.getAdjacencies(*entity)[1].tolist())
            kept.update(model.mesh.getEmbedded(*entity) if entity[0] > 1 else [])
        else:
            model.mesh.clear([entity])


def _extract(model: Any, dim: int, measures: Measures) -> CadMesh:
    """Copy gmsh's quadratic mesh, whose nodes must be numbered from 1 without gaps."""
    tags, coordinates, _ = model.mesh.getNodes(returnParametricCoord=False)
    x = np.zeros((len(tags), 3))
    x[tags - 1] = coordinates.reshape(-1, 3)
    nodes_of = {
        entity: model.mesh.getNodes(*entity, False, False)[0].astype(np.int64) - 1
        for entity in model.getEntities()
    }
    elements = {}
    for d in range(dim + 1):
        owners = [tag for _, tag in model.getEntities(d)]
        lists = [model.mesh.getElementsByType(SIMPLICES[2][d], tag) for tag in owners]
        nodes = np.concatenate([own for _, own in lists]).astype(np.int64) - 1
        counts = [len(own) for own, _ in lists]
        width = (d + 1) * (d + 2) // 2
        elements[d] = Elements(nodes.reshape(-1, width), np.repeat(owners, counts).astype(np.int32))
    kinks = find_kinks(model, elements[dim - 2], measures.kinks)
    tips = find_tips(model, nodes_of)
    return CadMesh(x, elements, nodes_of, kinks, tips, np.zeros(len(x), bool))
