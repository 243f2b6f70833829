"""Values that version 0.3 pickled still load. Stand-ins for its classes write what it wrote."""

import pickle
import sys
from collections import namedtuple

import pytest

import dolfinx_fcfv as fcfv

# What 0.3 stored: an object's attributes by name, and a named tuple's entries in order.
OBJECTS = {
    "Anisotropic": {"D": [[2, 1, 0], [1, 2, 0], [0, 0, 1]], "axes": 0.5, "plane": "stress"},
    "BearingLoad": {"facets": 1, "value": (0, 1)},
    "Bolt": {"cells": 1, "preload": 2.0, "axis": None},
    "Bonded": {"facets": 1, "others": 2},
    "Contact": {"facets": 1, "others": 2, "friction": 0.1, "interference": None},
    "Displacement": {"facets": 1, "value": (0, 0), "components": None},
    "Edges": {"edges_or_marker": [1, 2]},
    "Force": {"facets": 1, "value": (1, 0), "at": None},
    "Isotropic": {"E": 1.0, "nu": 0.3, "plane": None},
    "Lame": {"lmbda": 1.0, "mu": 2.0, "plane": None},
    "Mass": {"facets": 1, "mass": 2.0, "at": None, "inertia": None},
    "Moment": {"facets": 1, "value": 2.0},
    "NormalDisplacement": {"facets": 1, "value": 2.0},
    "Orthotropic": {"E": (1, 2, 3), "nu": (0, 0, 0), "G": (1, 1, 1), "axes": None, "plane": None},
    "Periodic": {"facets": 1, "mapping": abs, "offset": 0},
    "Pin": {"facets": 1, "axial": False},
    "Points": {"coordinates": [(0, 0)]},
    "Pressure": {"facets": 1, "value": 2.0},
    "Report": {
        "unknowns": 60,
        "solver": "direct",
        "iterations": 1,
        "residual": 1e-15,
        "timings": {"solve": 1.0},
        "stabilisation_share": 0.2,
        "solves": 1,
    },
    "Rigid": {"facets": 1},
    "Spring": {"facets": 1, "stiffness": 2.0},
    "Symmetry": {"facets": 1, "value": 0.0},
    "Traction": {"facets": 1, "value": (1, 0)},
}
TUPLES = {
    "HotSpot": {"value": 2.0, "error": 0.1, "point": (0, 1), "kind": "smooth", "radius": 0.0},
    "Linearised": {"membrane": 1.0, "bending": 2.0},
    "Peak": {"value": 2.0, "point": (0, 1), "error": 0.1},
    "Reaction": {"force": (1, 0), "moment": 2.0},
}


def from_0_3(path, stored):
    """Pickle a stand-in under the path that 0.3 gave its class, and load it as today's class."""
    module, _, name = path.rpartition(".")
    if name in TUPLES:
        old = namedtuple(name, stored, module=module)(**stored)
    else:
        old = type(name, (), {"__module__": module})()
        vars(old).update(stored)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys.modules[module], name, type(old))
        data = pickle.dumps(old)
    return pickle.loads(data)


@pytest.mark.parametrize("name", OBJECTS | TUPLES)
def test_a_public_value_loads(name):
    stored = (OBJECTS | TUPLES)[name]
    loaded = from_0_3(f"dolfinx_fcfv.{name}", stored)
    fresh = fcfv.Symmetry(1) if name == "Symmetry" else getattr(fcfv, name)(**stored)
    assert type(loaded) is type(fresh) and repr(loaded) == repr(fresh)
    assert all(getattr(loaded, key) == value for key, value in stored.items())
    assert all(hasattr(loaded, key) for key in getattr(fresh, "__dict__", ()))


def test_a_selection_of_faces_loads():
    """Conditions on a CAD part hold these, and 0.3 named their class by its private path."""
    stored = {"key": "0eff", "dim": 2, "tags": frozenset({1}), "words": "faces [1] of pin.step"}
    loaded = from_0_3("dolfinx_fcfv._mesh.selections.Selection", stored)
    fresh = type(loaded)(**stored)
    assert all(getattr(loaded, key) == value for key, value in vars(fresh).items())
