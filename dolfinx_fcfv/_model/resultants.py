"""Loads that are given by their total force and moment.

A traction t gets a given resultant by adding a weight w times a rigid motion. With the rigid
motions m_k, and the work W_k that the resultant does on each, the new traction is

    t + w Σ a_l m_l    where    Σ (∫ w m_k · m_l) a_l = W_k − ∫ t · m_k
"""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._base import largest, require, total
from dolfinx_fcfv._mesh import rigid_motions
from dolfinx_fcfv._model.samples import Samples
from dolfinx_fcfv._model.symmetries import Frame, Image, symmetric_motions
from dolfinx_fcfv._model.values import Field


def one_value(field: Field, instead: str) -> np.ndarray:
    """Return the value of a field that must not vary in space. An error recommends `instead`."""
    comm, values = field.region.domain.comm, field.at_centroids()
    values = values[:, None] if values.ndim == 1 else values
    highest = np.array([largest(comm, component) for component in values.T])
    require(
        comm,
        np.abs(values - highest) <= 1e-6 * np.abs(highest).max(),
        f"{field.name} varies in space, but is one total. Use {instead} instead.",
    )
    return highest


def with_resultant(
    traction: Samples,
    weight: np.ndarray,
    force: np.ndarray,
    moment: np.ndarray,
    at: np.ndarray,
    name: str,
    images: Sequence[Image] = (),
) -> Samples:
    """Add `weight` times a rigid motion to a traction, so that it has this resultant about `at`.

    If the load is the same in some of the facets' `images`, it is the model's share of one on the
    whole body. The motion is then symmetric, and the images bear the rest of the resultant.
    """
    comm, dim = traction.region.geometry.comm, len(force)
    shares = traction.of(weight).weighted()
    area = total(comm, shares.sum())
    centre = total(comm, np.einsum("fq,fqa->a", shares, traction.points)) / area
    offsets = traction.points - centre
    radius = np.sqrt(total(comm, np.einsum("fq,fqa,fqa->", shares, offsets, offsets)) / area)
    rounding = traction.region.geometry.rounding
    if radius <= rounding:  # The load acts at a single point.
        radius, offsets = np.float64(largest(comm, traction.region.geometry.x)), 0 * offsets
    width = rounding / radius  # The width that rounding gives a line, over its length.
    motions = rigid_motions(offsets / radius)
    wanted = force @ rigid_motions((at - centre) / radius)
    wanted[dim:] += moment[: len(wanted) - dim] / radius
    size = largest(comm, traction.region.geometry.x)
    if images := [image for image in images if image.keeps(force, moment, at, size)]:
        symmetric = symmetric_motions(images, Frame(centre, radius))
        motions, wanted = motions @ symmetric, wanted @ symmetric
    lacking = wanted - total(comm, np.einsum("fqa,fqak->k", traction.weighted(), motions))
    inertia = total(comm, np.einsum("fq,fqak,fqal->kl", shares, motions, motions, optimize=True))
    amounts = np.linalg.pinv(inertia, max(width**2, 1e-12), hermitian=True) @ lacking
    require(
        comm,
        np.linalg.norm(inertia @ amounts - lacking) <= 4 * width * np.linalg.norm(wanted),
        f"{name}: its place is a point or a line, which cannot carry that moment. Use more facets.",
    )
    return traction.of(traction.values + weight[..., None] * (motions @ amounts))
