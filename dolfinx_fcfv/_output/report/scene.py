"""The data from which report.js draws the 3D view and the history."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import in_space, largest
from dolfinx_fcfv._output.marks import Mark, mark_axis
from dolfinx_fcfv._output.pictures import DEFORMATION, UNSEEN
from dolfinx_fcfv._output.report.contents import Contents, Spot, View
from dolfinx_fcfv._output.report.skin import Skin, gather_skin
from dolfinx_fcfv._output.sight import is_visible, look_at
from dolfinx_fcfv._output.surface import Surface
from dolfinx_fcfv._pages import DEFAULT_VIEW, by_axis, camera, pen_strokes

_NEAR = 1e3  # In sizes of the body: further from the origin, single precision would blur it.


class _Outline(NamedTuple):
    """The flat faces of the whole boundary, which tell from where a point can be seen."""

    polygons: np.ndarray
    normals: np.ndarray


class Scene:
    """Gathers what is drawn on rank 0, which is collective. Only that rank can then use it.

    Attributes:
        skin: That of the bodies and their cuts; None on the other ranks.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents, canvas, geometry = contents, contents.canvas, contents.scheme.geometry
        comm, views = geometry.comm, contents.views
        self._size, self._is_flat = largest(comm, geometry.x), geometry.dim == 2
        self._shift = in_space(geometry.origin * (np.abs(geometry.origin) < _NEAR * self._size))
        self._keys = [key for key in views[0].colourings if key != "contact"]
        scalars = [view.colourings[key].values for view in views for key in self._keys]
        motions = [view.motion for view in views]
        self.skin = gather_skin(comm, canvas.points, canvas.groups, scalars, motions)
        self._contacts = None
        if canvas.contacts and "contact" in contents.fields:
            points, pressures = (
                canvas.contacts.points,
                [v.colourings["contact"].values for v in views],
            )
            self._contacts = gather_skin(comm, points, np.zeros(len(points)), pressures, [])
        self._axis = mark_axis(contents.scheme)
        coarse = Surface(contents.scheme, 0, 1)
        parts = comm.gather((coarse.points, coarse.normals)) or [(coarse.points, coarse.normals)]
        self._outline = _Outline(*map(np.concatenate, zip(*parts, strict=True)))

    def data(self) -> dict:
        """Return all that the page's script reads."""
        contents, skin, shift = self._contents, self.skin, self._shift
        assert skin
        origin = contents.scheme.geometry.origin
        views = [self._view(k, view) for k, view in enumerate(contents.views)]
        lines = [own.segments(shift) for view in contents.views for own in view.marks + self._axis]
        points = np.concatenate([skin.x + shift, *(own.reshape(-1, 3) for own in lines)])
        columns = zip(*contents.history, strict=True)
        return {
            **self._triangles(skin),
            "groups": skin.groups,
            "contacts": self._contacts and self._triangles(self._contacts),
            "origin": (origin - shift[: len(origin)]).tolist(),
            "flat": self._is_flat,
            "static": bool(self._keys),
            "fields": contents.fields,
            "length": contents.units.of("length"),
            "views": views,
            "first": contents.first_view,
            "bodies": len(contents.canvas.bodies),
            "cuts": [
                (axis, float(level + shift[axis])) for axis, level, _ in contents.canvas.planes
            ],
            "travel": DEFORMATION * self._size,
            "history": dict(zip(("cells", "peak", "error"), columns, strict=False)) or None,
            "camera": camera(points, np.array((0, 0, 1.0) if self._is_flat else DEFAULT_VIEW)),
        }

    def _triangles(self, skin: Skin) -> dict:
        return {"x": by_axis(skin.x + self._shift), "triangles": by_axis(skin.triangles)}

    def _view(self, position: int, view: View) -> dict:
        assert self.skin
        known, start = self._contents.wording.known, position * len(self._keys)
        values = dict(zip(self._keys, self.skin.scalars[start:], strict=False))
        if self._contacts:
            values["contact"] = self._contacts.scalars[position]
        fields = {}
        for key, own in values.items():
            top = float(view.colourings[key].top or own.max(initial=0) or 1)
            fields[key] = {
                "values": own,
                "top": top,
                "capped": bool(np.any(own > (1 + UNSEEN) * top)),
            }
        u = self.skin.vectors[position]
        size = float(np.linalg.norm(u, axis=1).max())
        colours = {mark.label: mark.colour for mark in view.marks}
        legend = [(known[name].label, colours.pop(name, None)) for name in view.conditions]
        legend += [*colours.items(), *((mark.label, mark.colour) for mark in self._axis)]
        return {
            "motion": by_axis(u / (size or 1)),
            "size": size if self._keys else 1.0,
            "fields": fields,
            "marks": [self._mark(mark) for mark in view.marks + self._axis],
            "legend": legend,
            "spots": [self._spot(spot) for spot in view.spots],
        }

    def _mark(self, mark: Mark) -> dict:
        lines, known = mark.segments(self._shift), self._contents.wording.known
        found = {"colour": mark.colour, "x": pen_strokes(lines), "letter": None}
        if mark.label in known:
            return found | {
                "letter": known[mark.label].letter,
                "at": (mark.anchors[0] + self._shift).tolist(),
            }
        return found

    def _spot(self, spot: Spot) -> dict:
        """Return a label's place, the direction from which it shows best, and whether it shows."""
        point = in_space(spot.point - self._contents.scheme.geometry.origin)
        eye = np.array([0, 0, 1.0]) if self._is_flat else look_at(*self._outline, point)
        shows = self._is_flat or is_visible(self._outline.polygons, point, eye)
        at = (point + self._shift).tolist()
        return {"label": spot.label, "at": at, "eye": eye.tolist(), "hidden": not shows}
