"""`conduction`: the steady temperature of a body."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from dolfinx import fem, mesh

from dolfinx_fcfv._base import (
    AccuracyWarning,
    first_found,
    largest,
    spell,
    total,
)
from dolfinx_fcfv._mesh import Region
from dolfinx_fcfv._model import (
    Bonded,
    Contact,
    Material,
    Site,
    Stated,
    SteadyTemperature,
    Value,
    body_cells,
    check_axisymmetry,
    check_material,
    describe_arguments,
    describe_value,
    missing_property,
    part_bonds,
    touching_sides,
    widest_gap,
)
from dolfinx_fcfv._pages import number
from dolfinx_fcfv._studies.heat.body import PlainBody
from dolfinx_fcfv._studies.heat.conditions import Convection, FixedTemperature, HeatFlux
from dolfinx_fcfv._studies.heat.model import HeatModel
from dolfinx_fcfv._studies.heat.uncertainty import uncertainty

_THERMAL = FixedTemperature | HeatFlux | Convection | Bonded | Contact
_HIGHEST_DEGREE = 5
_MOST_ERROR = 0.02  # Of the range of the temperature. A larger error gets a warning.
_ROUNDING = 1e-6  # Of the temperature itself: what the solver may leave in an even one.


def conduction(
    domain: mesh.Mesh,
    material: Material,
    bcs: Iterable[Any],
    source: Value = 0,
    *,
    degree: int = 3,
) -> fem.Function:
    """Return the steady temperature, which `Temperature` turns into a load. It is collective.

    It solves −div(k ∇T) = source by DOLFINx's Lagrange elements. Facets with no condition are
    insulated, as are the two flat sides of a plane model. In `adapt`, call it inside `build`.
    A second, cheaper solve tells its error, which counts in the bar of any peak that it causes, and
    gets an `AccuracyWarning` if it is above 2 % of the temperature's range.

    Args:
        domain: The mesh of the elastic problem.
        material: A material with a `conductivity`. Its `plane` says if the model is axisymmetric.
        bcs: A list of `FixedTemperature`, `HeatFlux` and `Convection`, and of any `Bonded` or
            `Contact` that heat is to pass. It passes those with no resistance, as far as a bond
            would reach. A `Contact` with a drawn gap gets an `AccuracyWarning`. Heat also passes
            the bonds that `read_part` has made.
        source: The power that a unit of volume generates, as any kind of value.
        degree: That of the elements, from 1 to 5. It should be one less than the order, or more.

    Returns:
        A continuous Lagrange function of that degree.

    Raises:
        ValueError: If the material has no conductivity, a body has no way to lose heat, a facet has
            two fixed temperatures, the sides of a joint are apart, or a value is not valid.
        TypeError: If a condition is of another kind, or the mesh is in single precision.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress", conductivity=2)
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.FixedTemperature(left, 100), fcfv.Convection(right, 6, ambient=20)]
        >>> temperature = fcfv.conduction(square, material, bcs)
        >>> print(f"{fcfv.probe(temperature, (1, 0.5)):.3f}")
        40.000
    """
    if not (isinstance(degree, Integral) and 1 <= degree <= _HIGHEST_DEGREE):
        raise ValueError(f"degree must be from 1 to {_HIGHEST_DEGREE}, not {degree!r}.")
    is_plane = getattr(getattr(domain, "topology", None), "dim", None) == 2
    body = PlainBody(domain, is_plane and getattr(material, "plane", None) == "axisymmetric")
    if domain.geometry.x.dtype != np.float64:
        raise TypeError("conduction needs a mesh in double precision. Create it with float64.")
    check_material(material, domain.topology.dim)
    if material.conductivity is None:
        raise ValueError(missing_property("conductivity", "conduction"))
    if body.nodes.geometry.is_axisymmetric:
        check_axisymmetry(body)
    cells, conditions = body_cells(domain, body), _by_label(domain, bcs)
    sites = {name: Site(name, own.facets, body, cells) for name, own in conditions.items()}
    other_degree = degree - 1 if degree > 1 else 2
    model = HeatModel(body, cells, material, source, int(degree), is_dense=False)
    check = HeatModel(body, cells, material, source, int(other_degree), is_dense=True)
    for name, condition in conditions.items():
        if not isinstance(condition, Bonded | Contact):
            model.add(condition, sites[name])
            check.add(condition, sites[name])
        elif (pairing := touching_sides(condition, sites[name])).meet and pairing.meeting:
            if isinstance(condition, Bonded):
                model.doubts += pairing.doubts
            elif condition.interference is None and (gap := widest_gap(body, pairing.meeting)):
                model.doubts.append(
                    f"{name}: heat passes its gap of up to {number(gap, 2)} as if that were "
                    "closed. If it stays open, leave the joint out of conduction's list. If it "
                    "closes, list a Bonded in its place."
                )
            model.join(pairing.meeting)
            check.join(pairing.meeting)
    model.check_bodies()

    temperature = model.solve()
    both = [temperature, check.solve()]
    found = uncertainty(cells, both, model.mean_conductivity, model.heat - check.heat)
    temperature.uncertainty = found._replace(local=found.local + check.error_of_details(both[1]))
    temperature.conditions = [
        Stated(own, sites[name], describe_arguments(own)) for name, own in conditions.items()
    ]
    temperature.source = None if (words := describe_value(source)) == "0" else words
    for doubt in [*model.doubts, *_too_coarse(temperature, cells)]:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return temperature


def _too_coarse(temperature: SteadyTemperature, cells: Region) -> list[str]:
    """Return a doubt if the error all over the body is a large share of the temperature's range."""
    comm, values, shares = (
        cells.geometry.comm,
        temperature.x.array,
        temperature.uncertainty.passed_on,
    )
    error = float(total(comm, np.array(shares.sum())))
    spread = largest(comm, values) + largest(comm, -values)
    if error <= max(_MOST_ERROR * spread, _ROUNDING * largest(comm, np.abs(values))):
        return []
    worst = cells.centroid[shares == largest(comm, shares)] + cells.geometry.origin
    return [
        f"The temperature may be off by {number(error, 2)} degrees or more. The mesh is too coarse "
        f"for the heat that flows near {spell(first_found(comm, next(iter(worst), None)), 4)}. Use "
        "smaller cells there, or give a narrow source its own faces."
    ]


def _by_label(domain: mesh.Mesh, bcs: Iterable[Any]) -> dict[str, Any]:
    """Return the user's conditions and the part's bonds, by the names that messages give them."""
    if not isinstance(bcs, Iterable):
        raise TypeError("bcs must be a list of conditions. Put a single one in brackets.")
    found = {}
    for position, condition in enumerate(bcs):
        if not isinstance(condition, _THERMAL):
            raise TypeError(
                f"bcs[{position}] ({type(condition).__name__}) means nothing to conduction, which "
                "takes FixedTemperature, HeatFlux, Convection, Bonded and Contact. A plane of "
                "symmetry needs no condition."
            )
        found[condition._label("bcs", position)] = condition
    return found | part_bonds(domain)
