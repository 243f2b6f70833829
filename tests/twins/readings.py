"""Run a model's study, and read its results as the first copy of the blocks has them.

Each reading is an array in the drawing's axes and units, with the size that its errors are held
against.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import dolfinx_fcfv as fcfv
from twins.building import Built
from twins.drawing import STRAIN, typical_stress

DENSITY = 1.0
NOTHING = 1e-6  # Of a typical result: all there is when the supports take the loads directly.


class Reading(NamedTuple):
    value: np.ndarray
    scale: float | np.ndarray


def relative(value, least=0.0):
    return Reading(np.asarray(value), max(np.abs(value).max(), least))


def padded(values, rank):
    """Give the last `rank` axes three components."""
    values = np.asarray(values)
    widths = [(0, 0)] * (values.ndim - rank) + [(0, 3 - n) for n in values.shape[-rank:]]
    return np.pad(values, widths)


def wrench(reaction):
    """Return the force and the moment as the rows of one array."""
    moment = reaction.moment if np.ndim(reaction.moment) else (0, 0, reaction.moment)
    return np.array([padded(reaction.force, 1), moment])


def sampled(built, function, copy=0):
    """Return a displacement at the sample points of one copy."""
    values = fcfv.probe(function, built.points(built.model.sample_points(), copy))
    return padded(values, 1) @ built.copies[copy].turn / built.copies[copy].scale


def line_ends(model):
    """Return a line along y within the last block: its two ends in the drawing, as columns."""
    x, _, z = model.samples[0]
    return np.transpose([model.blocks[-1].point((x, y, z)) for y in (0.05, 0.95)])


def read(built):
    if built.model.study == "solve":
        return read_solution(built)
    return as_spectrum(built.model, spectrum(built, count(built.model))[0])


def refined(model):
    return replace(model, blocks=tuple(block.halved() for block in model.blocks))


def read_refined(model):
    return read(Built(refined(model)))


def count(model):
    """Return how many values to compare. At a second buckling factor, single cells may crumple."""
    return 1 if model.study == "buckling" else 2


def as_spectrum(model, values):
    """Hold each frequency or buckling factor against its own size."""
    return {"factors" if model.study == "buckling" else "frequencies": Reading(values, values)}


def spectrum(built, number):
    """Return the lowest frequencies or buckling factors, and their shapes."""
    model, problem = built.model, built.problem
    if model.study != "natural_modes" or model.has("Contact"):
        problem.solve()
    if model.study == "buckling":
        result = fcfv.buckling(problem, number)
        return result.factors, result.shapes
    prestressed = model.study == "prestressed"
    result = fcfv.natural_modes(problem, DENSITY, number, built.masses, prestressed)
    return result.frequencies * built.copies[0].scale, result.shapes


def read_solution(built, solution=None):
    """Read a solution on the built model's mesh; by default, that of its own problem."""
    model, problem, placement = built.model, solution or built.problem, built.copies[0]
    turn, to_force = placement.turn, placement.scale**-model.force_power
    if not solution:
        problem.solve()
    stress = padded(fcfv.probe(problem.sigma, built.points(model.sample_points())), 2)
    least_travel, least_stress = NOTHING * STRAIN * model.size[1], NOTHING * typical_stress(model)
    readings = {
        "displacement": relative(sampled(built, problem.u), least_travel),
        "stress": relative(turn.T @ stress @ turn, least_stress),
    }
    highest = readings["stress"].scale
    centre = built.points(model.sample_points()[:, :1])[0]

    def resultant(reaction):
        force, moment = wrench(reaction) @ turn * to_force
        moment *= np.linalg.det(turn) / placement.scale / model.size.max()
        return Reading(np.array([force, moment]), highest * model.area("bottom"))

    if "strain_energy" in model.results:
        energy = fcfv.strain_energy(problem) / len(built.copies)
        readings["strain_energy"] = relative(
            energy * to_force / placement.scale, least_travel * least_stress * model.area("top")
        )
    if "reaction" in model.results:
        bottom = built.place(model.side("bottom"))
        readings["reaction"] = resultant(fcfv.reaction(problem, bottom, centre))
    if "section" in model.results:
        slant = (turn @ (model.samples[1] - (0.5, 0, 0.5)))[: model.dim]
        readings["section"] = resultant(fcfv.section(problem, centre, slant))
    if "linearise" in model.results:
        parts = np.array(fcfv.linearise(problem, *built.points(line_ends(model))))
        readings["linearise"] = Reading(turn.T @ parts @ turn, highest)
    return readings
