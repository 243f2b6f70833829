"""A picture of the deformed body, by PyVista."""

import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import check_function, create_function, largest, on_all_ranks, rows_of
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results import continuous_displacement, solution_of, von_mises


def plot(
    problem: ElasticityProblem,
    path: str | os.PathLike[str] | None = None,
    *,
    field: fem.Function | None = None,
    scale: float | None = None,
    limits: tuple[float, float] | None = None,
    view: tuple[float, float, float] = (1.0, -1.5, 1.0),
) -> None:
    """Draw the deformed body on rank 0. Needs the extra "plot".

    Args:
        problem: A solved problem.
        path: An image file to write, which needs no screen. The default is to show the picture.
        field: What to colour by; its magnitude if it is not scalar. The default is von Mises.
        scale: The factor on the displacement. The default makes the largest 5 % of the body.
        limits: The ends of the colour bar. The default is the field's range.
        view: In 3D, the direction from the body to the eye.
    """
    geometry = solution_of(problem).geometry
    if find_spec("pyvista") is None:
        raise ImportError('plot needs PyVista. Run `pip install pyvista`, or add the extra "plot".')
    field = von_mises(problem) if field is None else field
    if check_function(field) is not problem._domain:
        raise ValueError("field must be a function on the cells of the problem's mesh.")

    # Only what can be seen is gathered: the cells in 2D, the boundary faces in 3D.
    topology, boundary = geometry.topology, geometry.boundary
    if geometry.dim == 2:
        cells, corners = np.arange(topology.cells.owned), np.arange(topology.cell_vertices.shape[1])
    else:
        own = slice(boundary.numbering.owned)
        cells, corners = boundary.cell[own], geometry.faces_of_cell[boundary.slot[own]]
    where = cells[:, None], corners[..., [0, 1, 3, 2] if corners.shape[-1] == 4 else [0, 1, 2]]
    u, colour = (_at_corners(f, *where) for f in (continuous_displacement(problem.u), field))
    if scale is None:
        peak = largest(geometry.comm, np.linalg.norm(u, axis=2))
        scale = 0.05 * largest(geometry.comm, geometry.x) / peak if peak > 0 else 1.0
    points = geometry.x[topology.cell_vertices[where]]
    points[..., : geometry.dim] += scale * u
    colour = colour[..., 0] if field.ufl_shape == () else np.linalg.norm(colour, axis=2)
    parts = geometry.comm.gather((points, colour))
    with on_all_ranks(geometry.comm):
        if parts is not None:
            points, colour = (np.concatenate(part) for part in zip(*parts, strict=True))
            eye = view if geometry.dim == 3 else None
            _draw(points, colour, field.name, f"displacement x {scale:.3g}", limits, eye, path)


def _at_corners(function: fem.Function, cells: np.ndarray, corners: np.ndarray) -> np.ndarray:
    space = fem.functionspace(function.function_space.mesh, ("DG", 1, function.ufl_shape))
    broken = create_function(space, function.name)
    broken.interpolate(function)
    return rows_of(broken)[space.dofmap.list[cells, corners]]


def _draw(
    points: np.ndarray,
    colour: np.ndarray,
    name: str,
    caption: str,
    limits: tuple[float, float] | None,
    eye: tuple[float, float, float] | None,
    path: str | os.PathLike[str] | None,
) -> None:
    import pyvista

    polygons = np.arange(colour.size).reshape(colour.shape)
    surface = pyvista.PolyData.from_regular_faces(points.reshape(-1, 3), polygons)
    plotter = pyvista.Plotter(off_screen=True if path else None, window_size=[900, 560])
    bar = {
        "title": f"{name}\n",
        "vertical": True,
        "position_x": 0.88,
        "position_y": 0.25,
        "fmt": "%.3g",
    }
    plotter.add_mesh(
        surface,
        scalars=colour.ravel(),
        clim=limits,
        cmap="turbo",
        lighting=eye is not None,
        ambient=0.25,
        scalar_bar_args=bar,
    )
    plotter.add_text(caption, font_size=10)
    if eye is None:
        plotter.view_xy()
    else:
        plotter.view_vector(eye, viewup=(0, 0, 1) if eye[0] or eye[1] else (0, 1, 0))
        plotter.add_axes()
    plotter.renderer.ResetCameraScreenSpace(0.72)  # As close as the colour bar allows.
    if path:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        plotter.screenshot(path)
        plotter.close()
    else:
        plotter.show(jupyter_backend=None if find_spec("trame") else "static")
