"""Conditions that join surfaces which are meshed apart."""

from __future__ import annotations

from dataclasses import dataclass, replace

from dolfinx import mesh

from dolfinx_fcfv._mesh import Facets, PartMesh, Reach, closest_faces
from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.condition import Apply, Condition, Role
from dolfinx_fcfv._model.pairings import ContactLaw, Pairing, group_pairings
from dolfinx_fcfv._model.places import Site
from dolfinx_fcfv._model.sides import Sides
from dolfinx_fcfv._model.values import Value

# How far the flat tiles of a part's curved face may lie from that face, over its width.
_OF_CURVED_FACE = 0.04


@dataclass(frozen=True, eq=False)
class Bonded(Condition):
    """Glue two surfaces together wherever they lie on each other. Their meshes need not match.

    The order of the two sides does not matter, and they may overlap only in part. A bond spans gaps
    up to 1 % of the smaller surface's width, or 15 % of a face's. It needs order 3 to 6.

    Args:
        facets: The boundary facets of one side: a part's faces, local facet indices such as
            `tags.find(1)`, a measure such as `ds(1)`, or a marker function of x. Where bodies
            touch, a marker finds the facets of both, so name them in another way.
        others: The boundary facets of the other side, in any of those forms.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the order is 1 or 2, a side is empty, a facet
            is on both sides, the sides are too far apart, or one faces several layers of the other.
            Also if both sides are held by supports or by other joints.
        TypeError: From the problem that uses it, if `others` is None, or a side is not of a kind
            listed above.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> part = fcfv.read_part("demos/pin_and_ring.step", apart=[2])
        >>> bore, pin = part.touching(1, 2)
        >>> glue = fcfv.Bonded(bore, pin)
    """

    facets: Facets
    others: Facets
    _role = Role.JOINT

    def _bind(self, site: Site) -> Apply:
        site.needs_high_order()
        if self.others is None:
            raise TypeError(f"{site.name} needs two sides. For a fixed one, use Displacement.")
        site.pairings.append(Pairing(*_closest(site, self.others), law=None))
        return _wait_for_group


@dataclass(frozen=True, eq=False)
class PartBond(Bonded):
    """A bond that `read_part` has made, across gaps up to `reach`. Its sides need not meet."""

    reach: float

    def _bind(self, site: Site) -> Apply:
        site.needs_high_order()
        if (pairing := self._pairing(site)).meet:
            site.pairings.append(pairing)
        return _wait_for_group

    def _pairing(self, site: Site) -> Pairing:
        return Pairing(site, self.others, None, Reach(self.reach, _OF_CURVED_FACE))


@dataclass(frozen=True, eq=False)
class Contact(Condition):
    """Let two surfaces press on each other, part, stick and slide. Their meshes need not match.

    The order of the two sides does not matter. Faces are paired once, as they are drawn, so sliding
    must stay below a face's width. Contact closes gaps up to 10 % of the smaller surface's width,
    or one face's. It needs order 3 to 6.

    Args:
        facets: The boundary facets of one side: a part's faces, local facet indices such as
            `tags.find(1)`, a measure such as `ds(1)`, or a marker function of x. Where bodies
            touch, a marker finds the facets of both, so name them in another way.
        others: The boundary facets of the other side, in any of those forms. With None, `facets`
            rest on rigid ground of their own shape.
        friction: Coulomb's coefficient, for loads that rise in proportion: a number, or a scalar
            given as a `fem.Constant`, a `fem.Function`, a UFL expression or a callable of x.
        interference: The overlap along the normal, as any such scalar. A negative one is a
            clearance. The default is the gap or overlap that the geometry has.
        name: What reports and messages call it.

    Raises:
        ValueError: From the problem that uses it, if the order is 1 or 2, `friction` is negative, a
            side is empty, a facet is on both sides, the sides are too far apart, or one faces
            several layers of the other. Also if both sides are held by supports or by other joints.
        TypeError: From the problem that uses it, if an argument is not of a kind listed above.

    Example:
        A square is pushed by 0.03 towards a rigid wall that is 0.01 away.

        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=100, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> wall = fcfv.Contact(right, None, interference=-0.01)
        >>> bcs = [fcfv.Displacement(left, (0.03, 0)), wall]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> print(f"{fcfv.reaction(problem, right).force[0]:.3f}")
        -2.000
    """

    facets: Facets
    others: Facets | None
    friction: Value = 0.0
    interference: Value | None = None
    _role = Role.JOINT

    def _bind(self, site: Site) -> Apply:
        site.needs_high_order()
        others = self.others
        if self.interference is not None:
            site, others = _closest(site, others)
        site.pairings.append(Pairing(site, others, ContactLaw(self.friction, self.interference)))
        return _wait_for_group


def part_bonds(domain: mesh.Mesh) -> dict[str, PartBond]:
    """Return the bonds that `read_part` has made on a mesh, by their names."""
    bonds = domain.bonds if isinstance(domain, PartMesh) else ()
    return {name: PartBond(*sides) for name, *sides in bonds}


def touching_sides(joint: Bonded | Contact, site: Site) -> Pairing:
    """Return where the sides of a joint lie on each other as they are drawn, as a bond's do."""
    if isinstance(joint, PartBond):
        return joint._pairing(site)
    if joint.others is None:
        raise TypeError(f"{site.name} needs two sides, since rigid ground has no temperature.")
    return Pairing(*_closest(site, joint.others), law=None)


def bind_joints(pairings: list[Pairing]) -> list[Apply]:
    """Return for each joint a function that adds it. Call this after binding all conditions."""
    return [Sides(group).join for group in group_pairings(pairings)] if pairings else []


def _wait_for_group(_: Collector) -> None:
    """Add nothing: the functions from `bind_joints` add whole groups of pairings instead."""


def _closest(site: Site, others: Facets | None) -> tuple[Site, Facets | None]:
    """Keep on both sides only the faces that `Part.touching` found across the narrowest gap.

    A joint that ignores the drawn gap would otherwise close the wider gap of an end stop.
    """
    return replace(site, place=closest_faces(site.place)), closest_faces(others)
