"""The model whose loads and prescribed values are a linear combination of other models'.

All the models have one mesh, one material and the same supports. Their lists of loads may differ,
so the combination lists the loads of each, times its factor. Whatever is not a load or a
prescribed value is taken from the first model.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from dolfinx_fcfv._base import anywhere
from dolfinx_fcfv._model.boundary_data import BoundaryData
from dolfinx_fcfv._model.condition import Role
from dolfinx_fcfv._model.cuts import Cut
from dolfinx_fcfv._model.data import Data, Sampled
from dolfinx_fcfv._model.joints import Joints
from dolfinx_fcfv._model.links import Periodic
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.statement import Stated, Statement, Varying
from dolfinx_fcfv._model.supports import Displacement, NormalDisplacement

Terms = Sequence[tuple[float, Data]]  # Each model, after its factor.
_WITH_VALUES = Displacement, NormalDisplacement, Periodic
PRESCRIBED = "Prescribed values"  # A heading among the settings.


def difference_in_stiffness(first: Data, second: Data) -> str | None:
    """Name a part of the stiffness in which two models of one mesh differ. Collective."""
    ours, theirs = first.boundary, second.boundary
    if ours.joints and theirs.joints:
        same_joints = ours.joints.lie_like(theirs.joints)
    else:
        same_joints = ours.joints is theirs.joints
    same_bolts = True  # A model without bolts has their shanks too, at their drawn length.
    if ours.cuts and theirs.cuts:
        same_bolts = len(ours.cuts) == len(theirs.cuts) and all(
            np.array_equal(a.sides, b.sides) and np.array_equal(a.axis, b.axis)
            for a, b in zip(ours.cuts, theirs.cuts, strict=True)
        )
    is_same = {
        "material": first.law.equals(second.law),
        "supports or springs": ours.supports_like(theirs),
        "joints": same_joints,
        "bolts": same_bolts,
    }
    comm = ours.symmetries.body.nodes.geometry.comm
    return next((name for name, same in is_same.items() if anywhere(comm, not same)), None)


def superpose_data(terms: Terms, statement: Statement | None = None) -> Data:
    """Return Σ factor × model, for models with no `difference_in_stiffness`. Collective.

    With the `statement` of the sum, loads of one name are one condition in all the models.
    """
    names = [{} for _ in terms] if statement else _names_of_loads(terms)
    spinning = next((data.spinning for _, data in terms if data.spinning), None)
    spin = _add(terms, lambda data: data.spinning and data.spinning.spin)
    sampled = Sampled(
        _add_samples(terms, lambda data: data.sampled.body_force),
        _add_samples(terms, lambda data: data.sampled.initial_strain),
    )
    return replace(
        terms[0][1],
        boundary=_boundary(terms, names),
        body_force=_add(terms, lambda data: data.body_force),
        body_moment=_add(terms, lambda data: data.body_moment),
        initial_strain=_add(terms, lambda data: data.initial_strain),
        sampled=sampled,
        corner_strain=_add(terms, lambda data: data.corner_strain),
        strain_uncertainty=_add(
            [(abs(factor), data) for factor, data in terms], lambda data: data.strain_uncertainty
        ),
        statement=statement or _statement(terms, names),
        spinning=spinning and spinning._replace(spin=spin),
    )


def _add(terms: Sequence[tuple[float, Any]], read: Callable[[Any], Any]) -> Any:
    """Return Σ factor × read(item). None stands for zero, also in the result."""
    parts = [factor * values for factor, item in terms if (values := read(item)) is not None]
    return sum(parts[1:], parts[0]) if parts else None


def _add_samples(terms: Terms, read: Callable[[Data], Samples | None]) -> Samples | None:
    """Return Σ factor × read(model). None stands for zero, also in the result."""
    given = [samples.times(factor) for factor, data in terms if (samples := read(data))]
    return reduce(Samples.plus, given) if given else None


def _scaled(factor: float, loads: Sequence[Samples]) -> list[Samples]:
    return [load.times(factor) for load in loads]


def _boundary(terms: Terms, names: list[dict[str, str]]) -> BoundaryData:
    boundaries = [(factor, data.boundary) for factor, data in terms]
    tractions: list[Samples] = []
    inner_loads: list[Samples] = []
    loads_by_name: dict[str, list[Samples]] = {}
    loaded_by = np.zeros_like(boundaries[0][1].loaded_by)
    for position, ((factor, boundary), new_name) in enumerate(zip(boundaries, names, strict=True)):
        # An irrational weight for each model gives each set of loads a number of its own.
        loaded_by += np.sqrt(1 + np.pi * position) * boundary.loaded_by
        tractions += _scaled(factor, boundary.tractions)
        inner_loads += _scaled(factor, boundary.inner_loads)
        for name, loads in boundary.loads_by_name.items():
            loads = _scaled(factor, loads)
            if earlier := loads_by_name.get(name := new_name.get(name, name)):
                loads = [old.plus(new) for old, new in zip(earlier, loads, strict=True)]
            loads_by_name[name] = loads
    return replace(
        boundaries[0][1],
        displacement=_add(boundaries, lambda boundary: boundary.displacement),
        displacement_moment=_add(boundaries, lambda boundary: boundary.displacement_moment),
        force=_add(boundaries, lambda boundary: boundary.force),
        force_moment=_add(boundaries, lambda boundary: boundary.force_moment),
        loaded_by=loaded_by,
        tractions=tractions,
        inner_loads=inner_loads,
        loads_by_name=loads_by_name,
        joints=_joints([(factor, own.joints) for factor, own in boundaries if own.joints]),
        cuts=_cuts([(factor, own.cuts) for factor, own in boundaries if own.cuts]),
        doubts=(),
    )


def _joints(terms: list[tuple[float, Joints]]) -> Joints | None:
    """Add up the offsets of bonds and periodic sides."""
    if not terms:
        return None
    first = terms[0][1]
    target = _add(terms, lambda joints: joints.constraints.target)
    constraints = first.constraints._replace(target=target)
    return replace(first, offset=_add(terms, lambda joints: joints.offset), constraints=constraints)


def _cuts(terms: list[tuple[float, Sequence[Cut]]]) -> list[Cut]:
    """Add up the preloads and the shortenings of each bolt."""
    if not terms:
        return []
    sums = _add(terms, lambda cuts: np.array([(cut.preload, cut.shortening) for cut in cuts]))
    return [
        cut._replace(preload=preload, shortening=shortening)
        for cut, (preload, shortening) in zip(terms[0][1], sums, strict=True)
    ]


def _loads(data: Data) -> list[Stated]:
    return [stated for stated in data.statement.conditions if stated.condition._role == Role.LOAD]


def _names_of_loads(terms: Terms) -> list[dict[str, str]]:
    """Give each model's loads names that no other's have, such as "bcs[1] (Force) #2"."""
    taken: set[str] = set()
    names: list[dict[str, str]] = []
    for _, data in terms:
        names.append({})
        for stated in _loads(data):
            name = stem = re.sub(r" #\d+$", "", stated.site.name)
            count = 1
            while name in taken:
                count += 1
                name = f"{stem} #{count}"
            taken.add(name)
            names[-1][stated.site.name] = name
    return names


def _statement(terms: Terms, names: list[dict[str, str]]) -> Statement:
    """State the first model's supports, and the loads of all models with their factors."""
    first = terms[0][1]
    settings = dict(first.statement.settings)
    values = [(factor, _values_in_words(data)) for factor, data in terms]
    for heading in dict.fromkeys(heading for _, words in values for heading in words):
        parts = [_times(factor, words[heading]) for factor, words in values if heading in words]
        settings[heading] = " + ".join(parts)
        if any(isinstance(words.get(heading), Varying) for _, words in values):
            settings[heading] = Varying(settings[heading])

    conditions = []
    for stated in first.statement.conditions:
        if isinstance(stated.condition, _WITH_VALUES) and PRESCRIBED in settings:
            conditions.append(stated._replace(values={"value": Varying(f'see "{PRESCRIBED}"')}))
        elif stated.condition._role != Role.LOAD:
            conditions.append(stated)
    for (factor, data), new_name in zip(terms, names, strict=True):
        for stated in _loads(data):
            renamed = replace(stated.site, name=new_name[stated.site.name])
            conditions.append(stated._replace(site=renamed, factor=factor * stated.factor))
    return Statement(first.statement.material, settings, conditions)


def _values_in_words(data: Data) -> dict[str, str]:
    """Describe what a model's factor scales besides its list of loads, by heading."""
    words = dict(data.statement.settings)
    boundary = data.boundary
    moves = boundary.displacement.any() or bool(boundary.joints and boundary.joints.offset.any())
    if anywhere(boundary.symmetries.body.nodes.geometry.comm, moves) and PRESCRIBED not in words:
        words[PRESCRIBED] = "; ".join(
            f"{stated.site.name}: {stated.words}"
            for stated in data.statement.conditions
            if isinstance(stated.condition, _WITH_VALUES)
        )
    return words


def _times(factor: float, words: str) -> str:
    """Write "2 × [words]". A factor that stands before all of the words joins the new one."""
    if "] + " not in words and (scaled := re.fullmatch(r"(\S+) × \[(.*)\]", words)):
        factor, words = factor * float(scaled[1]), scaled[2]
    return words if factor == 1 else f"{factor:.6g} × [{words}]"
