"""Parts with their load cases, for real_parts.py."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import gmsh
import numpy as np

from cases.cad import write_step

occ = gmsh.model.occ
STEEL = {"E": 210e3, "nu": 0.3}


@contextmanager
def opened(path: Path | str | None = None) -> Iterator[None]:
    """Give gmsh a STEP file in mm, or an empty model."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    if path:
        occ.importShapes(str(path))
        occ.synchronize()
    try:
        yield
    finally:
        gmsh.finalize()


def read_cases(folder: Path, names: list[str]) -> dict[str, dict]:
    """Return the folder's load cases. For the peers, they get their faces' centres and a size."""
    index, cases = json.loads((folder / "index.json").read_text()), {}
    for name in names or index:
        case = {"tolerance": 0.01} | STEEL | index[name]
        case["path"] = str(folder / f"{name}.step")
        with opened(case["path"]):
            for role in ("held", "load"):
                case[f"{role} centres"] = [occ.getCenterOfMass(2, f) for f in _faces(case[role])]
            low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
        cases[name] = case | {"diagonal": float(np.linalg.norm(high - low))}
    return cases


def _faces(listed: list) -> list[int]:
    if np.ndim(listed) == 1:
        return listed
    return [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(*listed[0], 2)]


def _shaft() -> dict:
    """A shaft with a groove and a cross hole, bent from its end."""
    tools = occ.addTorus(0, 0, 25, 11, 3), occ.addCylinder(-20, 0, 55, 40, 0, 0, 2)
    occ.cut([(3, occ.addCylinder(0, 0, 0, 0, 0, 90, 10))], [(3, tool) for tool in tools])
    return {"held": _plane(2, 0), "load": _plane(2, 90), "force": [500, 0, 0]}


def _link() -> dict:
    """A flat link with a waist, a slot and two holes, pulled askew."""
    holes = (20, 15, 5), (80, 15, 4), (50, -14, 20), (50, 44, 20), (44, 15, 2), (56, 15, 2)
    tools = [occ.addCylinder(x, y, -1, 0, 0, 8, radius) for x, y, radius in holes]
    tools.append(occ.addBox(44, 13, -1, 12, 4, 8))
    occ.cut([(3, occ.addBox(0, 0, 0, 100, 30, 6))], [(3, tool) for tool in tools])
    return {"held": _plane(0, 0), "load": _plane(0, 100), "force": [3000, 200, 0]}


def _hook() -> dict:
    """An angle with a fillet and two bores, whose foot is pushed down and aside."""
    tools = [occ.addBox(8, -1, 14, 70, 32, 50), occ.addBox(14, -1, 8, 70, 32, 50)]
    tools.append(occ.addCylinder(14, -1, 14, 0, 32, 0, 6))
    tools += [occ.addCylinder(45, 15, -1, 0, 0, 10, 5), occ.addCylinder(-1, 15, 35, 10, 0, 0, 4)]
    occ.cut([(3, occ.addBox(0, 0, 0, 60, 30, 50))], [(3, tool) for tool in tools])
    return {"held": _plane(0, 0), "load": _plane(0, 60), "force": [0, 300, -1000]}


def _plane(axis: int, value: float) -> list[list[float]]:
    """Return a flat box around a plane."""
    box = np.array([[-1e3] * 3, [1e3] * 3])
    box[:, axis] = value - 0.01, value + 0.01
    return [box.ravel().tolist()]


def draw_parts(folder: Path) -> Path:
    """Put three parts and their index into a folder, and return it."""
    index = {}
    for name, draw in {"shaft": _shaft, "link": _link, "hook": _hook}.items():
        with opened():
            index[name] = draw()
            occ.synchronize()
            write_step(folder / f"{name}.step")
    (folder / "index.json").write_text(json.dumps(index))
    return folder
