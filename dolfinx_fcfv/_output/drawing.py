"""Drawing polygons on one rank: by PyVista, or by Matplotlib where there is no OpenGL."""

import logging
import os
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._output.opengl import opengl
from dolfinx_fcfv._pages import upward

_NO_OPENGL = "OpenGL cannot load. On Debian or Ubuntu, run: apt-get install libosmesa6"


class Scene(NamedTuple):
    """What to draw.

    Attributes:
        points, colour: At each corner of each polygon.
        eye: The direction from the body to the eye; None in 2D.
        mark: A point, its label, and whether the eye can see it.
        lines: Segments, and their colour.
        legend: What the lines' colours mean.
    """

    points: np.ndarray
    colour: np.ndarray
    name: str
    caption: str
    limits: tuple[float, float]
    eye: np.ndarray | None
    mark: tuple[np.ndarray, str, bool] | None
    lines: list[tuple[np.ndarray, str]]
    legend: list[tuple[str, str]]

    @property
    def up(self) -> tuple[int, int, int]:
        """The direction that is up in the picture."""
        return (0, 1, 0) if self.eye is None else upward(self.eye)


def draw(scene: Scene, path: str | os.PathLike[str] | None) -> None:
    """Write the picture to a file, or show it."""
    if path:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    with opengl() as works:
        if works:
            _by_pyvista(scene, path)
        elif find_spec("matplotlib"):
            logging.getLogger("dolfinx_fcfv").warning("%s. This picture is plainer.", _NO_OPENGL)
            _by_matplotlib(scene, path)
        else:
            raise RuntimeError(_NO_OPENGL)


def _by_pyvista(scene: Scene, path: str | os.PathLike[str] | None) -> None:
    import pyvista

    polygons = np.arange(scene.colour.size).reshape(scene.colour.shape)
    surface = pyvista.PolyData.from_regular_faces(scene.points.reshape(-1, 3), polygons)
    plotter = pyvista.Plotter(off_screen=True if path else None, window_size=[900, 560])
    place = {"vertical": True, "position_x": 0.88, "position_y": 0.25}
    plotter.add_mesh(
        surface,
        scalars=scene.colour.ravel(),
        clim=scene.limits,
        cmap="turbo",
        lighting=scene.eye is not None,
        ambient=0.25,
        scalar_bar_args={"title": f"{scene.name}\n", "fmt": "%.3g", **place},
    )
    plotter.add_text(scene.caption, font_size=10)
    for segments, colour in scene.lines:
        plotter.add_lines(segments.reshape(-1, 3), color=colour, width=1.5)
    for row, (word, colour) in enumerate(scene.legend):
        plotter.add_text(word, position=(770, 12 + 20 * row), font_size=9, color=colour)
    if scene.mark:
        point, label, shows = scene.mark
        above = point + 0.15 * surface.length * np.array(scene.up)
        style = {"shape_color": "white", "show_points": False, "always_visible": True}
        if shows and scene.eye is not None:  # Towards the eye, so that the line leaves the body.
            above += 0.3 * surface.length * scene.eye / np.linalg.norm(scene.eye)
        plotter.add_point_labels([above], [label], font_size=16, **style)
        plotter.add_lines(np.array([point, above]), color="magenta", width=2)
        plotter.add_points(point, color="magenta", point_size=14, render_points_as_spheres=True)
    if scene.eye is None:
        plotter.view_xy()
    else:
        plotter.view_vector(scene.eye, viewup=scene.up)
        plotter.add_axes()
    plotter.renderer.ResetCameraScreenSpace(0.72)  # As close as the colour bar allows.
    if path:
        plotter.screenshot(path)
        plotter.close()
    else:
        plotter.show(jupyter_backend=None if find_spec("trame") else "static")


def _by_matplotlib(scene: Scene, path: str | os.PathLike[str] | None) -> None:
    from matplotlib import pyplot
    from matplotlib.collections import LineCollection, PolyCollection

    eye = np.array((0, 0, 1) if scene.eye is None else scene.eye, float)
    frame = np.array([right := np.cross(scene.up, eye), np.cross(eye, right), eye])
    frame /= np.linalg.norm(frame, axis=1, keepdims=True)
    seen = scene.points @ frame.T
    order = np.argsort(seen[..., 2].mean(axis=1))  # Far polygons first, for near ones to cover.
    polygons = PolyCollection(
        list(seen[order, :, :2]), array=scene.colour[order].mean(axis=1), cmap="turbo"
    )
    polygons.set(clim=scene.limits, edgecolor="face", linewidth=0.2)
    figure, axes = pyplot.subplots(figsize=(9, 5.6), layout="constrained")
    axes.add_collection(polygons)
    for segments, colour in scene.lines:
        axes.add_collection(LineCollection(list(segments @ frame[:2].T), colors=colour, lw=0.7))
    for row, (word, colour) in enumerate(scene.legend):
        figure.text(0.88, 0.02 + 0.04 * row, word, color=colour)
    axes.autoscale()
    axes.set(aspect="equal", title=scene.caption)
    axes.axis("off")
    figure.colorbar(polygons, label=scene.name, shrink=0.6)
    if scene.mark:
        x, y, _ = frame @ scene.mark[0]
        axes.plot(x, y, "o", color="magenta")
        axes.annotate(scene.mark[1], (x, y), (8, 8), textcoords="offset points", bbox={"fc": "w"})
    figure.savefig(path) if path else pyplot.show()
    pyplot.close(figure)
