"""The accuracy figures of docs/method.md and docs/verification.md that no demo gives.

Usage: accuracy.py [PART ...]; by default, all of them.
"""

import sys
import warnings
from itertools import product
from unittest.mock import patch

from mpi4py import MPI  # noqa: F401  (must load before DOLFINx)

import gmsh
import numpy as np
import ufl

import dolfinx_fcfv as fcfv
from bodies import BODIES, load_mesh
from cases import (
    bracket,
    cook,
    elements,
    grids,
    joints,
    known,
    le11,
    manufactured,
    notches,
    roof,
    shell,
    sphere,
    vibration,
)
from cases.measures import hooke, plane, relative_error
from cases.thin import CASES as THIN_CASES
from dolfinx_fcfv._schemes.high_order import reconstruction
from dolfinx_fcfv._schemes.low_order import second_order
from peers import lagrange
from tables import format_table

QUICK = {"ksp_rtol": 1e-5}


def rates() -> list[dict]:
    """Orders between two meshes of the manufactured solution, and of its recovered stress."""
    rows = []
    for cell, n in {
        "triangle": 32,
        "quadrilateral": 32,
        "tetrahedron": 8,
        "hexahedron": 10,
    }.items():
        families = {"uniform": grids.unit, "distorted": grids.flat_faced}
        if cell == "hexahedron":
            families["warped by h/10"] = lambda cell, n: grids.unit(cell, n, 0.1)
            families["warped by h/3"] = lambda cell, n: grids.unit(cell, n, 1 / 3)
        for kind, create_mesh in families.items():
            meshes = [create_mesh(cell, n), create_mesh(cell, 2 * n)]
            for order in (1, 2):
                errors = np.array(
                    [[_errors(m, nu, order) for m in meshes] for nu in (1 / 3, 0.49999)]
                )
                # The worse of the two materials.
                u, stress, recovered = np.log2(errors[:, 0] / errors[:, 1]).min(axis=0)
                row = {"cell": cell, "mesh": kind, "order": order, "u": u, "stress": stress}
                rows.append(
                    row | {"recovered": recovered, "nu ratio": (errors[1] / errors[0])[:, :2].max()}
                )
    return rows


def _errors(domain: object, nu: float, order: int) -> list[float]:
    problem = manufactured.create_problem(domain, nu, order=order, petsc_options={"ksp_rtol": 1e-6})
    (u, sigma), computed = manufactured.exact(domain, nu), problem.solve()
    return [
        relative_error(computed, u),
        *(relative_error(s, sigma) for s in (problem.sigma, fcfv.recover(problem.sigma))),
    ]


def weights() -> list[dict]:
    """Errors in percent with the weights of order 2, and with one of them changed."""
    part, tube, rows = load_mesh("bracket", 0.1), shell.create_mesh(160, 40, 2), []
    p2 = bracket.work(lagrange(part, BODIES["bracket"], 0.3, "two-level", {}).u)
    for name, value in [
        ("_JUMP", 1.0),
        ("_JUMP", 0.5),
        ("_JUMP", 2.0),
        ("_CLAMP", 0.0),
        ("_HOURGLASS", 0.5),
        ("_RELIEF", (0.5, 0.0)),
        ("_RELIEF", (2.0, 0.0)),
    ]:
        with patch.object(second_order, name, value):
            row = {"change": "none" if not rows else f"{name} = {value}"}
            for cell, n in (("triangle", 16), ("quadrilateral", 32)):
                for k, (material, reference) in enumerate([cook.COMPRESSIBLE, cook.INCOMPRESSIBLE]):
                    problem = cook.create_problem(cook.create_mesh(cell, n), material, order=2)
                    problem.solve()
                    row[f"Cook {cell[:4]} {k + 1}"] = 100 * (cook.tip(problem, n) / reference - 1)
            row["bracket"] = 100 * (
                bracket.work(bracket.create_problem(part, order=2).solve()) / p2 - 1
            )
            problem = shell.create_problem(tube, order=2, petsc_options=QUICK)
            problem.solve()
            row["shell"] = 100 * shell.radial_error(*shell.face_profile(problem, 160, 40))
            sag = roof.deflection(32, 4, order=2, petsc_options={"pc_type": "mg"} | QUICK)
            rows.append(row | {"roof": 100 * (sag / roof.REFERENCE - 1), "warped": _warped(1 / 4)})
    return rows + [{"change": f"warped by h/{k}", "warped": _warped(1 / k)} for k in (10, 30)]


def _warped(distortion: float) -> float:
    """Return the stress error in percent of the patch test on 6³ warped hexahedra."""
    domain = grids.unit("hexahedron", 6, distortion)
    u = ufl.as_matrix(
        [[0.3, -0.7, 0.2], [0.5, 0.1, -0.4], [0.9, 0.6, -0.2]]
    ) * ufl.SpatialCoordinate(domain)
    sigma = hooke(u, 1, 0.3)
    bcs = [
        fcfv.Traction(plane(*divmod(k, 2)), sigma * ufl.FacetNormal(domain)) for k in range(1, 6)
    ]
    bcs.append(fcfv.Displacement(plane(0, 0), u))
    problem = fcfv.ElasticityProblem(domain, fcfv.Isotropic(1, 0.3), order=2, bcs=bcs)
    problem.solve()
    return 100 * relative_error(problem.sigma, sigma)


def share() -> list[dict]:
    """Order 1's stabilisation share beside the error of its work, measured against order 2."""
    part, tube, panel = (
        load_mesh("bracket", 0.1),
        shell.create_mesh(80, 20, 2),
        cook.create_mesh("quadrilateral", 128),
    )
    cases = {
        "bracket": (lambda **o: bracket.create_problem(part, **o), [None, 40, 400]),
        "Cook": (lambda **o: cook.create_problem(panel, cook.COMPRESSIBLE[0], **o), [None, 200]),
        "shell": (lambda **o: shell.create_problem(tube, **o), [None]),
    }
    rows = []
    for name, (create, lengths) in cases.items():
        problems = [create(order=1, length_scale=length, petsc_options=QUICK) for length in lengths]
        problems.append(create(order=2, petsc_options=QUICK))
        for problem in problems:
            problem.solve()
        works = [problem.b.dot(problem.x) for problem in problems]
        for length, problem, work in zip(lengths, problems, works, strict=False):
            found = {
                "share": problem.report.stabilisation_share,
                "work too low by": 1 - work / works[-1],
            }
            rows.append({"case": name, "length": length or "default"} | found)
    return rows


def thin() -> list[dict]:
    """The error on thin and stretched parts, beside the stabilisation's share."""
    rows = []
    for name, create in THIN_CASES.items():
        for order in (2, 3):
            problem, measure, right = create(order=order)
            problem.solve()
            share, error = problem.report.stabilisation_share, f"{measure() / right - 1:+.2%}"
            rows.append({"case": name, "order": order, "share": share, "error": error})
    return rows


def coarse() -> list[dict]:
    """The error of the work on meshes that are far too coarse, beside the stabilisation's share."""
    twist = [fcfv.Displacement(plane(0, 0), 0), fcfv.Moment(plane(0, 10), (1, 0, 0))]
    bulge = [fcfv.Pressure(plane(2, 0.2), 1)]
    for axis in (0, 1):
        bulge += [fcfv.Displacement(plane(axis, 0), 0), fcfv.Symmetry(plane(axis, 50))]
    # Saint-Venant's constant of a square, and Kirchhoff's mean deflection of a clamped one.
    cases = [((10 * n, n, n), (10, 1, 1), twist, 10 * 2.6 / 0.1406) for n in (1, 2)]
    cases += [((n, n, 1), (50, 50, 0.2), bulge, 3.8912e8 * 12 * 0.91 / 0.2**3 / 4) for n in (3, 6)]
    rows = []
    for (counts, size, bcs, work), cell, order in product(
        cases, ("tetrahedron", "hexahedron"), (3, 4)
    ):
        problem = fcfv.ElasticityProblem(
            grids.box(cell, counts, size), fcfv.Isotropic(1, 0.3), order=order, bcs=bcs
        )
        problem.solve()
        row = {
            "cells": counts,
            "type": cell,
            "order": order,
            "share": problem.report.stabilisation_share,
        }
        rows.append(row | {"error": f"{2 * fcfv.strain_energy(problem) / work - 1:+.1%}"})
    return rows


def high_rates() -> list[dict]:
    """The rates of orders 3 to 6, as the worst of three Poisson ratios, and the errors' growth."""
    rows, counts = [], {"triangle": 32, "quadrilateral": 32, "tetrahedron": 7, "hexahedron": 6}
    for order, (cell, n), kind in product((3, 4, 5, 6), counts.items(), ("distorted", "curved")):
        if order > 4:  # On finer meshes, the errors would near the solver's tolerance.
            n = 6 if grids.DIMENSION[cell] == 2 else 2
        ratios = 0.3, 0.49999, 0.5
        errors = np.array(
            [manufactured.errors_by_ratio(cell, kind, k, ratios, order) for k in (n, 2 * n)]
        )
        u, stress = np.log2(errors[0] / errors[1]).min(axis=0)
        row = {"order": order, "cell": cell, "mesh": kind, "n": n, "u": u, "stress": stress}
        rows.append(row | {"nu ratio": (errors[:, 1:] / errors[:, :1]).max()})
    return rows


def third_order() -> list[dict]:
    """Order 3 on published benchmarks, and beside finite elements."""
    ball, body, rows = sphere.create_mesh(0.2), le11.create_mesh(0.12), []

    def add(case: str, domain: object, value: float) -> None:
        count = domain and domain.topology.index_map(domain.topology.dim).size_global
        rows.append({"case": case, "cells": count, "value": value})

    sigma = sphere.exact(ball, 0.3)[1]
    add("sphere, P2", ball, relative_error(elements.sphere_stress(ball, 0.3), sigma))
    for order, nu in ((2, 0.3), (3, 0.3), (3, 0.5), (4, 0.3), (4, 0.5)):
        (problem := sphere.create_problem(ball, nu, order=order)).solve()
        for kind, stress in (("", problem.sigma), (", recovered", fcfv.recover(problem.sigma))):
            add(f"sphere, order {order}, nu {nu}{kind}", ball, relative_error(stress, sigma))
    add("LE11", body, le11.stress(body, order=3))
    add("LE11, order 4", bricks := le11.create_hexahedra(), le11.stress(bricks, order=4))
    for n in (4, 8):
        add(f"roof, {n} x {n} x 1", None, roof.deflection(n, 1, order=3))
    tube, panel = shell.create_mesh(80, 20, 2, degree=2), cook.create_mesh("triangle", 8)
    u = shell.create_problem(tube, order=3).solve()
    add("shell", tube, shell.error_in_solid(u, elements.shell_displacement(), 80, 20))
    for material, reference in (cook.COMPRESSIBLE, cook.INCOMPRESSIBLE):
        (problem := cook.create_problem(panel, material, order=3)).solve()
        add(f"Cook, against {reference}", panel, cook.tip(problem, 8))
    (strip := THIN_CASES["strip, 20 x 4 x 1 hexahedra"](order=3).problem).solve()
    add("strip, surface stress", None, fcfv.probe(fcfv.recover(strip.sigma), (50, 10, 0))[0, 0])
    part = bracket.create_mesh(0.3)
    for weight in (2.0, 4.0, 16.0):
        with patch.object(reconstruction, "_WEIGHT", weight):
            add(
                f"bracket, weight {weight}",
                part,
                bracket.work(bracket.create_problem(part, order=3).solve()),
            )
    return rows


def supports() -> list[dict]:
    """Order 3 with pins, a rigid end and line supports."""
    rows = []

    def add(case: str, problem: fcfv.ElasticityProblem, value: float, reference: float) -> None:
        cells = problem.u.function_space.mesh.topology.index_map(3).size_global
        rows.append({"case": case, "cells": cells, "value": value, "reference": reference})

    for support in (fcfv.Pin, fcfv.Symmetry):
        bcs = [support(joints.hole_at(x)) for x in (0, 40)]
        bcs += [fcfv.Symmetry(plane(2, 0)), fcfv.Pressure(plane(1, 2), 1)]
        problem = fcfv.ElasticityProblem(joints.link(), joints.STEEL, order=3, bcs=bcs)
        add(f"link, {support.__name__}", problem, -fcfv.probe(problem.solve(), (20, 0, 1))[1], 0.03)
    problem, twist = joints.twisted_shaft(0.6)
    add("twist", problem, 2 * fcfv.probe(problem.solve(), (0.5, 0, 5))[1], twist)
    for case, problem, point, axis, reference in [
        ("LE10", joints.le10(0.25), (2, 0, 0.3), 1, -5.38),
        ("three-point bending", joints.bend_test("tetrahedron"), (5, 0.5, 0), 0, 15),
    ]:
        problem.solve()
        add(case, problem, fcfv.probe(fcfv.recover(problem.sigma), point)[axis, axis], reference)
    return rows


def ties() -> list[dict]:
    """Iterations with a clamp, and with a pin or a tie."""
    wall, bores = fcfv.Displacement(plane(0, 0), 0), [joints.hole_at(x) for x in (0, 40)]
    clamps = [fcfv.Displacement(bore, 0) for bore in bores]
    seam = fcfv.Periodic(plane(1, 0), lambda x: joints.rotation(np.pi / 3) @ x)
    rows = []
    for case, domain, plain, other in [
        ("Rigid", load_mesh("bracket", 0.07), [wall], [wall, fcfv.Rigid(plane(0, 4))]),
        ("Periodic", joints.sector(6, 0.07, 3), clamps[:1], [clamps[0], seam]),
        ("Pin", joints.link(0.3), clamps, [fcfv.Pin(bore, axial=True) for bore in bores]),
    ]:
        rows.append({"case": case})
        for order, nu in ((3, 0.3), (3, 0.5), (2, 0.3), (2, 0.5)):
            counts = []
            for bcs in (plain, other):
                problem = fcfv.ElasticityProblem(
                    domain, fcfv.Isotropic(1, nu), order=order, bcs=bcs, f=(1, 1, 1)
                )
                problem.solve()
                counts.append(str(problem.report.iterations))
            rows[-1][f"order {order}, nu {nu}"] = ", ".join(counts)
    return rows


def modes() -> list[dict]:
    """The largest errors of natural frequencies, in percent."""
    (ball, cells), size = vibration.free_sphere(0.4), (1, 0.6, 0.01)
    found = {
        "FV32": vibration.tapered_membrane() / vibration.FV32,
        f"Lamb, {cells} cells": ball / vibration.LAMB,
    }
    wanted = elements.frequencies(vibration.graded_box((12, 8, 1), size), 4, 0.3, plane(0, 0), 6)
    for cell, counts in product(("tetrahedron", "hexahedron"), ((20, 12, 1), (30, 18, 1))):
        found[f"plate, {cell}, {counts}"] = (
            vibration.cantilever(grids.box(cell, counts, size), 3, 0.3, 6) / wanted
        )
    for nu in (0.3, 0.5):
        size = 2, 1, 0.8
        wanted = elements.frequencies(vibration.graded_box((8, 4, 4), size), 3, nu, plane(0, 0), 20)
        for cell, (order, n) in product(("tetrahedron", "hexahedron"), ((3, 4), (2, 8))):
            domain = grids.box(cell, (2 * n, n, n), size)
            found[f"block, {cell}, order {order}, nu {nu}"] = (
                vibration.cantilever(domain, order, nu, 20) / wanted
            )
    return [{"case": k, "error": 100 * (v[np.abs(v - 1).argmax()] - 1)} for k, v in found.items()]


def estimates() -> list[dict]:
    """The estimated over the true energy error, on two meshes and at nu = 0.3 and 0.49999."""
    rows = []
    for name, case in known.CASES.items():
        rows.append({"case": name})
        for order in (4, 3, 2):
            ratios = []
            for fineness, nu in product((1, 2), (0.3, 0.49999)):
                problem, exact = case(fineness, nu, order)
                problem.solve()
                true = known.energy_error(problem, exact, nu)
                ratios.append(fcfv.estimate_error(problem).relative / true)
            rows[-1][f"order {order}"] = f"{min(ratios):.2f} to {max(ratios):.2f}"
    return rows


def peaks() -> list[dict]:
    """What adapt gives with its defaults, and the least stated over true error of all its steps."""
    rows = []
    for draw, true in [
        (notches.hole, 30),
        (notches.membrane, 92.7),
        (notches.cavity, notches.cavity_peak()),
        (notches.shaft, elements.shaft_peak(0.1)),
    ]:
        gmsh.initialize(interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        history = fcfv.adapt(gmsh.model, draw()).history
        gmsh.finalize()
        least = min(step.error / abs(step.peak - true) for step in history)
        rows.append({"case": draw.__name__, "true": true, **history[-1]._asdict()})
        rows[-1] |= {"meshes": len(history), "least stated / true": least}
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", fcfv.AccuracyWarning)
    for part in (
        rates,
        weights,
        share,
        thin,
        coarse,
        high_rates,
        third_order,
        estimates,
        peaks,
        supports,
        ties,
        modes,
    ):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n{part.__name__}: {part.__doc__}\n{format_table(part())}", flush=True)
