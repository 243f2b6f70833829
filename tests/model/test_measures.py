"""UFL's measures as places."""

import numpy as np
import pytest
import ufl
from dolfinx import mesh
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from helpers import left, steel_like, tag_cells


@pytest.fixture
def bar():
    """The ends have the tags 1 and 2. The bottom and the inner facets at x = 2 both have 3."""
    domain = grids.box("quadrilateral", (4, 2), (4, 1))
    markers = left, plane(0, 4), plane(0, 2), plane(1, 0)
    found = [mesh.locate_entities(domain, 1, marker) for marker in markers]
    facets, numbers = np.concatenate(found), np.repeat([1, 2, 3, 3], [*map(len, found)])
    order = np.argsort(facets)
    tags = mesh.meshtags(domain, 1, facets[order], numbers[order].astype(np.int32))
    return domain, tags, tag_cells(domain, lambda x: x[0] > 2)


def solved(domain, *bcs):
    problem = fcfv.ElasticityProblem(domain, steel_like(domain, 1e4, 0), order=3, bcs=bcs)
    problem.solve()
    return problem


def test_measures_stand_for_what_they_integrate_over(bar):
    domain, facet_tags, cell_tags = bar
    ds, dS = (ufl.Measure(kind, domain, subdomain_data=facet_tags) for kind in ("ds", "dS"))
    dx, clamp = ufl.Measure("dx", domain, subdomain_data=cell_tags), fcfv.Displacement(ds(1), 0)
    for place, length in ((ds(2), 1), (ds(3), 4), (ds((2, 3)), 5), (dS(3), 1)):
        problem = solved(domain, clamp, fcfv.Traction(place, (1, 0)))
        assert fcfv.reaction(problem, ds(1)).force == approx([-length, 0], abs=1e-8)
    assert fcfv.reaction(problem, ufl.ds).force == approx([-1, 0], abs=1e-8)
    assert (
        fcfv.peak_stress(problem, dx(1)).point[0] <= 2 <= fcfv.peak_stress(problem, dx(2)).point[0]
    )

    problem = solved(domain, fcfv.Displacement(ds((1, 2)), 0), fcfv.Bolt(dx(2), 7, axis=(1, 0)))
    assert fcfv.reaction(problem, ds(2)).force == approx([7, 0], abs=2e-3)


def test_what_names_no_facets_is_refused(bar):
    domain, facet_tags, cell_tags = bar
    other = grids.box("quadrilateral", (4, 2))
    foreign = mesh.meshtags(other, 1, mesh.locate_entities(other, 1, left), 1)
    for place, words in [
        (ufl.ds(1), "has no MeshTags"),
        (ufl.ds(9, subdomain_data=facet_tags), "empty on every rank"),
        (ufl.ds(1, subdomain_data=cell_tags), "needs tags of dimension 1"),
        (ufl.ds(1, subdomain_data=foreign), "another mesh"),
        (ufl.ds(other), "another mesh"),
        (ufl.dx(1, subdomain_data=cell_tags), "must be a ds"),
        (facet_tags, "all the tags"),
        (2, r"tags.find\(2\)"),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            solved(domain, fcfv.Displacement(place, 0))
