"""The figures of axisymmetry, buckling and attached masses in docs/verification.md.

Usage: studies.py, or studies.py FILE HELD LOADED FX FY FZ SIZE... to set a CAD part against
CalculiX, with the numbers of two faces.
"""

import sys
import warnings

from mpi4py import MPI  # noqa: F401  (before DOLFINx)

import gmsh
import numpy as np
import ufl
from dolfinx import fem, mesh

import calculix_peer
import dolfinx_fcfv as fcfv
from cases import grids, rings, stability
from cases.measures import plane, surface

STEEL = 210e3, 0.3


def axisymmetry() -> None:
    """Print the rates on Lamé's sphere, and two published stresses."""
    for order in (3, 4):
        for cell in ("triangle", "quadrilateral"):
            for nu in (0.3, 0.5):
                meshes = (rings.sphere_section(cell, n) for n in (16, 32))
                coarse, fine = (rings.sphere_errors(own, nu, order=order) for own in meshes)
                print(f"Order {order}, {cell}, {nu}: u, σ, axis", np.log2(coarse / fine).round(2))
        print(f"Order {order}, LE11: {rings.le11_stress(order) / 1e6:.2f}")
        gmsh.initialize()
        rings.draw_shaft()
        fcfv.adapt(gmsh.model, lambda data, k=order: rings.pull_shaft(data.mesh, k), 0.005)
        gmsh.finalize()


def buckling() -> None:
    """Print the first factors' distance from theory."""
    for order in (3, 4):
        cases = {"ring": stability.ring(order=order)}
        for cell in ("hexahedron", "tetrahedron"):
            cases[f"column, {cell}"] = stability.column(cell, order=order)
            cases[f"plate, {cell}"] = stability.hinged_plate(cell, order=order)
        for name, (problem, theory) in cases.items():
            problem.solve()
            print(
                f"Order {order}, {name}: {fcfv.buckling(problem, 1).factors[0] / theory - 1:+.2%}"
            )


def pipe() -> None:
    """Print the factor and the frequency of a clamped pipe with a pressure inside."""
    bcs = [fcfv.Displacement(plane(2, z), 0) for z in (0, 1000)]
    bcs.append(fcfv.Pressure(stability.circle(0, 4), 40))
    domain = stability.pipe("hexahedron", (0, 1000, (1, 8, 20)))
    for order in (3, 4):
        problem = fcfv.ElasticityProblem(domain, fcfv.Isotropic(*STEEL), order=order, bcs=bcs)
        problem.solve()
        factor = fcfv.buckling(problem, 1).factors[0]
        frequency = fcfv.natural_modes(problem, 7.85e-9, 1, prestressed=True).frequencies[0]
        print(f"Order {order}, pipe: {factor:.3f}, {frequency:.2f} Hz")


def masses() -> None:
    """Print a cantilever's frequency with an offset mass, and its effective mass with none."""
    for order in (3, 4):
        problem, end = stability.column("tetrahedron", order=order)[0], stability.LENGTH
        mass = fcfv.Mass(plane(0, end), 30.0, (end + 5, 0.5, 0.5), 900.0)
        omega = 2 * np.pi * fcfv.natural_modes(problem, 1.0, 1, [mass]).frequencies[0]
        domain = grids.box("tetrahedron", (end, 1, 1), (end, 2, 1))
        bcs = [fcfv.Displacement(plane(0, 0), 0)]
        plain = fcfv.ElasticityProblem(domain, fcfv.Isotropic(*STEEL), order=order, bcs=bcs)
        share = fcfv.natural_modes(plain, 1.0, 1).effective_mass[0, 2] / (2 * end)
        error = omega / stability.beam_with_mass(30, 5, 900) - 1
        print(f"Order {order}, offset mass: {error:+.2%}, effective mass: {share:.2%}")


def against_calculix(path: str, held: int, loaded: int, force: list[float], size: float) -> None:
    """Print three factors of both programs, on one mesh."""
    part = fcfv.read_part(path)
    data = part.mesh(size)
    domain, clamp, face = data.mesh, data.facet_tags.find(held), data.facet_tags.find(loaded)
    bcs = [fcfv.Displacement(clamp, 0), fcfv.Force(face, force)]
    problem = fcfv.ElasticityProblem(domain, fcfv.Isotropic(*STEEL), order=4, bcs=bcs)
    problem.solve()
    print(f"{len(domain.geometry.dofmaps[0]):,} cells:", fcfv.buckling(problem).factors, flush=True)

    space = fem.functionspace(domain, ("Lagrange", 2))
    areas = fem.assemble_vector(fem.form(ufl.TestFunction(space) * surface(domain, face))).array
    shares = np.zeros(len(domain.geometry.x))
    shares[domain.geometry.dofmaps[0]] = areas[space.dofmap.list] / areas.sum()
    nodes = np.unique(mesh.entities_to_geometry(domain, 2, clamp))
    print(
        "CalculiX:", calculix_peer.buckling_factors(domain, STEEL, nodes, np.outer(shares, force))
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        path, held, loaded, *numbers = sys.argv[1:]
        for size in map(float, numbers[3:]):
            against_calculix(path, int(held), int(loaded), [*map(float, numbers[:3])], size)
    else:
        warnings.simplefilter("ignore", fcfv.AccuracyWarning)
        axisymmetry()
        buckling()
        pipe()
        masses()
