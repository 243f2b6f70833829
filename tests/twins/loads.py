"""The loads on a box as densities, and their resultants by Gauss's rule."""

from itertools import product

import numpy as np

from twins.model import SIDES, Spots


def quadrature(model, side=None, above=-np.inf):
    """Return points (3, n) and weights for the body or an outer side, above some height."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    low, high = model.low, model.high
    rules = [[(0.0, 1.0)]] * 3
    for axis in range(model.dim):
        start = max(low[axis], above) if axis == 1 else low[axis]
        half = (high[axis] - start) / 2
        rules[axis] = list(zip(start + half * (1 + nodes), half * weights, strict=True))
    if side:
        axis, end = SIDES[side.name]
        place = (low, high)[end][axis]
        rules[axis] = [(place, float(axis != 1 or place > above))]
    x, factors = np.array(list(product(*rules))).T
    return x, factors.prod(axis=0) * (2 * np.pi * x[0] if model.is_axisymmetric else 1)


def traction(model, item, x):
    """Return the force per unit area of a load on an outer side, at points (3, n)."""
    value = item.arguments["value"]
    if item.kind == "Traction":
        return value(x)
    if item.kind == "Pressure":
        return -np.outer(item.place.normal, value(x))
    points, weights = quadrature(model, item.place)
    centre = points @ weights / weights.sum()
    force, moment = value.terms[0], np.zeros(3)
    if item.kind == "Moment":
        force, moment = moment, force
    elif item.arguments.get("at") is not None:
        moment = np.cross(item.arguments["at"] - centre, force)
    levers = points.T - centre
    spread = levers.T * weights @ levers
    twist = np.linalg.pinv(np.trace(spread) * np.eye(3) - spread) @ moment
    return (force / weights.sum() + np.cross(twist, x.T - centre)).T


def resultant(model, items, above=-np.inf):
    """Return the force and the moment about the origin, as rows, of loads above some height."""
    total = np.zeros((2, 3))
    for item in items:
        if isinstance(item.place, Spots):
            x = item.place.points.copy()
            if item.place.kind == "Edges":
                x[:, 2] = model.size[2] / 2
            total += _sum(x.T, item.arguments["value"](x.T) * (x[:, 1] > above))
        else:
            x, weights = quadrature(model, item.place, above)
            total += _sum(x, traction(model, item, x) * weights)
    if model.f:
        x, weights = quadrature(model, above=above)
        total += _sum(x, model.f(x) * weights)
    return total


def _sum(x, forces):
    return np.array([forces.sum(axis=1), np.cross(x.T, forces.T).sum(axis=0)])
