"""How far a body's own stress amplifies its displacement u, as it does near a buckling load.

With the stiffness S of that stress, the body moves by δ more: (K + S) δ = −S u. The best δ is taken
among w₁, w₂, w₃, where K w₁ = −S u, K w₂ = −S w₁, and so on. One step is not enough: a deep beam
first twists, and only its twist makes it bend sideways.
"""

from collections.abc import Callable

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._problem.turning import TurningForces
from dolfinx_fcfv._schemes import Loads, whole
from dolfinx_fcfv._system import SolvedSystem, State, System

_STEPS = 3
_DIED_AWAY = 1e-3  # After a step below this share of the displacement, no more are taken.
_DEPENDENT = 1e-3  # If less of a step's energy is new, that is only the error of the rough solves.


def amplification(
    system: System,
    solution: SolvedSystem,
    counted: np.ndarray,
    solve: Callable[[Loads], State],
    size: Callable[[np.ndarray], float],
    at_rest: float,
) -> float:
    """Return the size of δ over that of u + δ, or infinity beyond a buckling load.

    Args:
        system, solution: The linear system, and its solution u.
        counted: Marks the owned cells whose stress counts.
        solve: Solves on the same supports for other loads.
        size: Measures a displacement at the cells' nodes.
        at_rest: A size below which the body does not move to speak of.
    """
    motions, data = system.stiffness.operator.motions(), system.data
    stress = solution.fields.stress * counted[:, None, None, None]
    of_stress = motions.stress_stiffness(stress, data.pressures(), data)
    turning = TurningForces(solution)

    def forces_of(motion: np.ndarray, stiffness: Callable = of_stress) -> np.ndarray:
        return -stiffness(motion) - motions.of_nodes(turning(motions.on_nodes(motion)))

    def motion_of(state: State, loads: Loads) -> np.ndarray:
        return motions.of_state(held_still(system, state), state.volumetric_stress, loads)

    def error(more: np.ndarray) -> float:
        return size(motions.at_nodes(more)) / max(size(motions.at_nodes(u + more)), at_rest)

    u = motion_of(solution.state, system.loads)
    steps = []
    forces = [forces_of(u, of_stress.physical)]
    for _ in range(_STEPS):
        loads = motions.loads(forces[-1])
        if system.floating:
            system.floating.relieve(loads.force)
        steps.append(motion_of(solve(loads), loads))
        if error(steps[-1]) < _DIED_AWAY:
            return error(np.sum(steps, axis=0))
        forces.append(forces_of(steps[-1]))

    # Since K wⱼ is forces[j] and −S wⱼ is forces[j + 1], the works give K and −S on the steps.
    works = total(solution.geometry.comm, np.array(steps) @ np.array(forces).T)
    amounts = _best_amounts(stiffness=works[:, :-1], softening=works[:, 1:], load=works[:, 0])
    return np.inf if amounts is None else error(amounts @ np.array(steps))


def held_still(system: System, state: State) -> tuple[np.ndarray, ...]:
    """Return a state's displacement without the free motion that the solver happens to leave."""
    if not system.floating:
        return tuple(state.parts)
    numbering = system.stiffness.scheme.nodes.numbering
    u = whole(state.parts).reshape(-1, system.stiffness.geometry.dim)[: numbering.owned]
    return (numbering.extend(u - system.floating.free_motion(u)).ravel(),)


def _best_amounts(
    stiffness: np.ndarray, softening: np.ndarray, load: np.ndarray
) -> np.ndarray | None:
    """Solve (stiffness − softening) y = load, unless that matrix has a negative direction."""
    scale = np.abs(np.diag(stiffness)) ** -0.5
    energies, axes = np.linalg.eigh(scale[:, None] * (stiffness + stiffness.T) / 2 * scale)
    is_new = energies > _DEPENDENT
    basis = scale[:, None] * axes[:, is_new] / np.sqrt(energies[is_new])
    shares, shapes = np.linalg.eigh(basis.T @ (softening + softening.T) / 2 @ basis)
    if shares.max() >= 1:
        return None
    shapes = basis @ shapes
    return shapes @ (load @ shapes / (1 - shares))
