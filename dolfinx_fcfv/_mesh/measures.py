"""The facets and cells over which UFL's measures integrate, such as ds(1), dS(2) and dx(3)."""

import numpy as np
import ufl
from dolfinx import mesh

from dolfinx_fcfv._base import accumulate

_SYMBOLS = {"cell": "dx", "exterior_facet": "ds", "interior_facet": "dS"}


def facets_of_measure(domain: mesh.Mesh, measure: ufl.Measure, name: str) -> np.ndarray:
    """Return this rank's facets in a measure: exterior ones for ds, and interior ones for dS."""
    topology, kind = domain.topology, measure.integral_type()
    if kind not in ("exterior_facet", "interior_facet"):
        raise TypeError(f"{name} needs facets, so its measure must be a ds or a dS.")
    facets = _tagged(domain, measure, topology.dim - 1, name)
    facet_map = topology.index_map(topology.dim - 1)
    topology.create_connectivity(topology.dim - 1, topology.dim)
    is_outer = np.zeros(facet_map.size_local + facet_map.num_ghosts, np.int32)
    is_outer[mesh.exterior_facet_indices(topology)] = 1
    is_outer = accumulate(facet_map, is_outer) > 0
    return facets[is_outer[facets] == (kind == "exterior_facet")]


def cells_of_measure(domain: mesh.Mesh, measure: ufl.Measure, name: str) -> np.ndarray:
    """Return this rank's cells in a measure dx. `name` says in errors who asked."""
    if measure.integral_type() != "cell":
        raise TypeError(f"{name} needs cells, so its measure must be a dx.")
    return _tagged(domain, measure, domain.topology.dim, name)


def _tagged(domain: mesh.Mesh, measure: ufl.Measure, dim: int, name: str) -> np.ndarray:
    """Return the entities with one of the measure's subdomain ids, or all owned ones if none."""
    numbers, tags = measure.subdomain_id(), measure.subdomain_data()
    symbol = _SYMBOLS[measure.integral_type()]
    if measure.ufl_domain() not in (None, domain.ufl_domain()):
        raise ValueError(f"{name}: the measure {symbol} is of another mesh than the problem's.")
    if numbers == "everywhere":
        return np.arange(domain.topology.index_map(dim).size_local)
    if not isinstance(tags, mesh.MeshTags):
        raise ValueError(
            f"{name}: {symbol}({numbers}) has no MeshTags to look its number up in. Define "
            f'{symbol} = ufl.Measure("{symbol}", domain, subdomain_data=tags), or give '
            "tags.find(1)."
        )
    if tags._cpp_object.topology is not domain.topology._cpp_object:
        raise ValueError(f"{name}: the tags of {symbol} are of another mesh than the problem's.")
    if tags.dim != dim:
        raise ValueError(
            f"{name}: {symbol} needs tags of dimension {dim}, but its subdomain_data have "
            f"dimension {tags.dim}. Check that the cells' and the facets' tags are not swapped."
        )
    return tags.indices[np.isin(tags.values, numbers)]
