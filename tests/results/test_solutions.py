"""Solutions are values: they can be kept, added and scaled, and every result is read from them."""

import gc
import types
import warnings
import weakref

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from dolfinx_fcfv._base import petsc_comm
from helpers import (
    DIRECT,
    ROOT,
    WORLD,
    all_on_rank_zero,
    arrays,
    assert_close,
    cantilever,
    everywhere,
    facets,
    left,
    planar,
    right,
    steel_like,
    tag_cells,
    values,
)

top, bottom = plane(1, 1), plane(1, 0)
E = 1e5
# Each gives an array that is the same on every rank.
READINGS = {
    "u": lambda result: values(result.u),
    "u_hat": lambda result: values(result.u_hat),
    "sigma": lambda result: values(result.sigma),
    "recovered": lambda result: values(fcfv.recover(result.sigma)),
    "von_mises": lambda result: values(fcfv.von_mises(result, recovered=True)),
    "pressure": lambda result: values(fcfv.pressure(result)),
    "principal": lambda result: values(fcfv.principal_stresses(result)),
    "strain": lambda result: values(fcfv.strain(result)),
    "traction": lambda result: values(fcfv.traction(result)),
    "normal": lambda result: values(fcfv.face_normal(result)),
    "energy": fcfv.strain_energy,
    "reaction": lambda result: np.hstack([*fcfv.reaction(result, left), 1]),
    "section": lambda result: np.hstack(
        [*fcfv.section(result, point(result, 0.4, 0.5, 0.5), point(result, 1, 0.1, 0)), 1]
    ),
    "linearised": lambda result: np.array(
        fcfv.linearise(result, point(result, 0.3, 0, 0.4), point(result, 0.4, 1, 0.4))
    ),
}
ERRORS = {
    "estimate": lambda result: fcfv.estimate_error(result).relative,
    "peak": lambda result: np.array(fcfv.peak_stress(result)[::2]),
}


def point(result, *x):
    return x[: result.domain.topology.dim]


def read(result, order=4):
    readings = READINGS | (ERRORS if order > 1 else {})
    return {name: reading(result) for name, reading in readings.items()}


def assert_same_results(found, wanted, tolerance=1e-7):
    for name in wanted:
        gap = np.abs(found[name] - wanted[name]).max()
        assert gap <= tolerance * np.abs(wanted[name]).max(), name


def solution_for(problem, bcs):
    problem.bcs = bcs
    problem.solve()
    return problem.solution


def create(domain, order=4, nu=0.3, model="strain", **options):
    options = {"petsc_options": DIRECT} if nu < 0.5 and not options else options
    return fcfv.ElasticityProblem(domain, steel_like(domain, E, nu, model), order=order, **options)


def two_squares():
    """Unlike meshes of [0, 1/2] × [0, 1] and [1/2, 1] × [0, 1], and the two sides of the joint."""
    (x, cells), (y, others) = (
        arrays(grids.unit("triangle", n, comm=MPI.COMM_SELF)) for n in (2, 3)
    )
    points = np.vstack([x * (0.5, 1), y * (0.5, 1) + (0.5, 0)])
    domain = grids.from_arrays("triangle", points, np.vstack([cells, others + len(x)]))
    domain.topology.create_connectivity(1, 2)
    on_joint = facets(domain, lambda x: abs(x[0] - 0.5) < 1e-6)
    cell = domain.topology.connectivity(1, 2)
    is_left = tag_cells(domain, lambda x: x[0] < 0.5).values[cell.array[cell.offsets[on_joint]]] > 1
    return domain, on_joint[is_left], on_joint[~is_left]


@pytest.mark.parametrize(
    ("cell", "order", "nu", "model"),
    [
        *[("triangle", order, 0.3, "stress") for order in (1, 2, 3, 4)],
        ("quadrilateral", 4, 0.5, "strain"),
        ("tetrahedron", 3, 0.3, None),
        pytest.param("hexahedron", 4, 0.3, None, marks=pytest.mark.slow),
    ],
)
def test_a_sum_is_the_solution_of_the_summed_loads(cell, order, nu, model):
    """The lists of loads differ, and so do a body force, a temperature and a prescribed value."""
    domain = planar(cell, 2 if cell.endswith("hedron") else 3)
    dim, x = domain.topology.dim, ufl.SpatialCoordinate(domain)
    weight, heat = fem.Constant(domain, 0.0), fem.Constant(domain, 0.0)
    f = weight * ufl.as_vector([x[1], -1, x[0]][:dim])
    problem = create(domain, order, nu, model, f=f, initial_strain=heat * x[0] * x[1])

    def solved(first, second):
        weight.value, heat.value = 3 * first + second, 1e-4 * second
        bcs = [fcfv.Spring(bottom, 1e3), fcfv.Displacement(left, lambda x: 1e-5 * first * x[:dim])]
        if first:
            bcs.insert(0, fcfv.Pressure(top, lambda x: first * (1 + x[0])))
            bcs.append(fcfv.Force(right, first * np.ones(dim), at=(2, 0.3, 0.1)[:dim]))
        if second:
            bcs.append(fcfv.Traction(right, lambda x: second * x[:dim] ** 2))
            bcs.append(fcfv.Moment(top, (0, second, second) if dim == 3 else second))
        return solution_for(problem, bcs)

    a, b = solved(1, 0), solved(0, 1)
    wanted = read(solved(2, -0.5), order)
    assert_same_results(read(2 * a - b / 2, order), wanted)
    assert_same_results(read(sum([a, -(b * 0.5), np.float64(1) * a]), order), wanted)


def conditions(case, sides, a, b):
    """Return loads and prescribed values that are linear in a and b, on the supports of a case."""
    clamp, loads = fcfv.Displacement(left, 0), [fcfv.Force(right, (a, b))]
    if case == "points":
        held = [fcfv.Displacement(fcfv.Points((0, 0)), 0), fcfv.Symmetry(left)]
        return [*held, *loads, fcfv.Force(fcfv.Points((0.6, 0.7)), (b, a))]
    if case == "rigid":
        return [clamp, fcfv.Rigid(right), fcfv.Moment(right, a), *loads]
    if case == "periodic":
        sides = fcfv.Periodic(left, lambda x: (x[0] + 1, x[1]), offset=(1e-5 * b, 0))
        return [
            sides,
            fcfv.Displacement(bottom, 0, 1),
            fcfv.Spring(bottom, E),
            fcfv.Pressure(top, a),
        ]
    if case == "free":
        return [fcfv.Pressure(lambda x: left(x) | right(x), a), *squeezed(b)]
    if case == "bonded":
        return [clamp, fcfv.Bonded(*sides), fcfv.Pressure(top, lambda x: a * x[0]), *loads]
    return [fcfv.Displacement(bottom, 0), fcfv.Pressure(top, a), fcfv.Traction(right, (a, b))]


def squeezed(b):
    return [fcfv.Pressure(side, lambda x: b * x[0] ** 2) for side in (top, bottom)]


@pytest.mark.parametrize("case", ["points", "rigid", "periodic", "free", "bonded", "axisymmetric"])
def test_sums_on_each_kind_of_support(case):
    domain, *sides = two_squares() if case == "bonded" else [grids.unit("triangle", 3)]
    model = case if case == "axisymmetric" else "strain"
    problem = create(domain, 4, 0.3, model, free_modes="project")
    a, b, both = (
        solution_for(problem, conditions(case, sides, *factors))
        for factors in ((1, 0), (0, 1), (3, -2))
    )
    found = 3 * a - 2 * b
    assert_same_results(read(found), read(both))
    if case == "points":
        assert_close(fcfv.reaction(found, fcfv.Points((0, 0))).force[1], -1)
    if case == "bonded":
        assert_close(*(values(fcfv.contact_pressure(own)) for own in (found, both)), 1e-7)


@pytest.mark.parametrize(
    "options",
    [{"ghost_mode": mesh.GhostMode.none}, {"partitioner": all_on_rank_zero}],
    ids=["no ghosts", "empty ranks"],
)
def test_tension_and_bending_add_up_to_the_exact_peak(options):
    problem = create(mesh.create_unit_square(WORLD, 3, 3, **options), 4, 0.0, "stress")
    pulled, bent = (
        solution_for(problem, [fcfv.Displacement(left, 0), load])
        for load in (fcfv.Force(right, (1, 0)), fcfv.Moment(right, 1))
    )
    both = 4 * pulled + bent / 2
    peak = fcfv.peak_stress(both)
    assert abs(peak.value - 7) <= peak.error + 1e-12 < 1e-6
    assert fcfv.strain_energy(both) == pytest.approx((4**2 + 12 * 0.5**2) / (2 * E))
    assert_close(np.hstack(fcfv.reaction(both, left, about=(0, 0.5))), [-4, 0, -0.5])


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_the_bar_of_a_small_difference_covers_the_solvers_errors(rtol):
    options = {"pc_type": "mg", "ksp_rtol": rtol}
    domain, held = grids.unit("triangle", 6), [fcfv.Displacement(left, 0)]
    problem = create(domain, 4, 0.0, "stress", petsc_options=options)
    a = solution_for(problem, [*held, fcfv.Force(right, (0, 1))])
    solution_for(problem, [*held, fcfv.Pressure(top, 1)])  # The next solve then starts afresh.
    b = solution_for(problem, [*held, fcfv.Force(right, (1e-7, 1))])
    with pytest.warns(fcfv.AccuracyWarning, match="nearly cancel"):
        peak = fcfv.peak_stress(b - a)
    assert abs(peak.value - 1e-7) <= peak.error < 1e3 * rtol


def test_a_stiff_body_on_a_soft_one_keeps_its_stress_when_scaled():
    domain = grids.unit("triangle", 4)
    young = fcfv.by_tag(domain, tag_cells(domain, lambda x: x[0] > 0.5), {1: E, 2: 1e10 * E})
    problem = fcfv.ElasticityProblem(domain, fcfv.Isotropic(young, 0, "stress"), order=4)
    bent = solution_for(problem, [fcfv.Displacement(left, 0), fcfv.Moment(right, 1)])
    found, wanted = fcfv.peak_stress(bent / 3), fcfv.peak_stress(bent)
    assert abs(found.value - wanted.value / 3) <= found.error < 1e-2


@pytest.mark.parametrize("pc_type", ["cholesky", "mg"])
def test_a_kept_solution_is_untouched_by_what_follows(pc_type, tmp_path):
    domain = planar("triangle")
    young = fem.Function(fem.functionspace(domain, ("DG", 0)))
    young.x.array[:] = E
    load, weight, heat = (fem.Constant(domain, value) for value in ((1.0, 2.0), (0.0, 1.0), 1e-5))
    wall, spring = facets(domain, left), fem.Constant(domain, 10.0)
    bcs = [fcfv.Displacement(wall, 0), fcfv.Traction(right, load), fcfv.Spring(top, spring)]
    options = dict(order=4, f=weight, initial_strain=heat, petsc_options={"pc_type": pc_type})
    problem, twin = (
        fcfv.ElasticityProblem(domain, fcfv.Isotropic(young, 0.3, "strain"), bcs=bcs, **options)
        for _ in range(2)
    )
    problem.solve(), twin.solve()
    wanted, kept = read(twin), problem.solution
    fcfv.write_report(tmp_path / "wanted.html", twin)
    assert problem.solution is kept and kept.u is not problem.u

    load.value *= 1.01  # So near that the iterations start from the kept state.
    problem.solve()
    young.x.array[:] *= 2
    weight.value[:], heat.value[...], spring.value[...] = 7, 3e-5, 1
    wall[:] = wall[:1]
    problem.solve()
    assert problem.solution is not kept
    assert_same_results(read(kept), wanted, 1e-12)
    assert_same_results(read(2 * kept - kept), wanted, 1e-5)
    fcfv.write_report(tmp_path / "found.html", kept)
    if WORLD.rank == 0:
        found, wanted = ((tmp_path / f"{name}.html").read_text() for name in ("found", "wanted"))
        assert found.partition("Computation")[0] == wanted.partition("Computation")[0]


def reachable(root):
    """Yield what an object refers to, without going through classes, modules and functions."""
    seen, pending = {id(root)}, [root]
    while pending:
        yield (item := pending.pop())
        if isinstance(item, types.FunctionType):
            found = list(item.__closure__ or ())
        else:
            found = [] if isinstance(item, type | types.ModuleType) else gc.get_referents(item)
        pending += [other for other in found if id(other) not in seen]
        seen.update(map(id, found))


@pytest.mark.parametrize("pc_type", ["cholesky", "mg"])
@pytest.mark.parametrize("joint", [fcfv.Bonded, fcfv.Contact])
def test_a_kept_solution_outlives_its_problem_and_keeps_no_solver(joint, pc_type):
    domain, *sides = two_squares()
    problem = create(domain, petsc_options={"pc_type": pc_type})
    bcs = [fcfv.Displacement(left, 0), joint(*sides), fcfv.Displacement(right, (-1e-5, 0))]
    kept, wanted = solution_for(problem, bcs), read(problem)
    pressure = values(fcfv.contact_pressure(problem))
    kept = solution_for(problem, bcs)
    assert problem.A and not any(isinstance(item, PETSc.Object) for item in reachable(kept))
    parts = problem, problem._engine.solver, problem._system.stiffness
    references = [weakref.ref(part) for part in parts]
    solution_for(problem, [*bcs[:2], fcfv.Displacement(right, (1e-5, 0))])
    del problem, parts
    gc.collect()
    PETSc.garbage_cleanup(petsc_comm(WORLD))  # In parallel, the next problem would do this.
    gc.collect()
    assert not any(reference() for reference in references)
    assert_same_results(read(kept), wanted, 1e-5)
    assert_close(values(fcfv.contact_pressure(kept)), pressure, 1e-5)


def test_a_moved_mesh_is_refused_until_it_is_moved_back():
    problem = cantilever(domain := planar("triangle"), 3)
    problem.solve()
    kept, wanted, x = problem.solution, read(problem), domain.geometry.x.copy()
    domain.geometry.x[: len(x) * (WORLD.rank == 0), 0] += 1e-9
    assert fcfv.strain_energy(problem) == wanted["energy"]
    for use in (fcfv.peak_stress, lambda own: -own, lambda own: fcfv.recover(own.sigma)):
        with pytest.raises(ValueError, match="mesh has moved"):
            use(kept)
    domain.geometry.x[:] = 2 * x
    problem.solve()
    with pytest.raises(ValueError, match="mesh has moved"):
        problem.solution + kept
    domain.geometry.x[:] = x
    assert_same_results(read(kept), wanted, 0)
    problem.solve()
    with pytest.raises(ValueError, match="mesh changed"):
        problem.solution + kept


def test_sums_without_a_meaning_are_refused():
    domain, *sides = two_squares()
    young = fem.Constant(domain, E)
    held = [fcfv.Displacement(left, 0), fcfv.Displacement(right, (-1e-5, 0))]
    problem, other = (
        fcfv.ElasticityProblem(domain, fcfv.Isotropic(young, 0.3, "strain"), order=3)
        for _ in range(2)
    )
    with pytest.raises(ValueError, match="solve"):
        _ = problem.solution
    first = solution_for(problem, held)
    for match, second in (
        ("different problems", solution_for(other, held)),
        ("supports", solution_for(problem, [*held, fcfv.Symmetry(top)])),
        ("springs", solution_for(problem, [*held, fcfv.Spring(top, 1)])),
        ("joints", solution_for(problem, [*held, fcfv.Bonded(*sides)])),
        ("Contact", touching := solution_for(problem, [*held, fcfv.Contact(*sides)])),
    ):
        for a, b in ((first, second), (second, first)):
            with pytest.raises(ValueError, match=match):
                a - b
    young.value = 2 * E
    for match, use in (
        ("Contact", lambda: 2 * touching),
        ("material", lambda: first + solution_for(problem, held)),
        ("finite", lambda: first * (np.nan if WORLD.rank == 0 else 1.0)),
        ("finite", lambda: first / np.inf),
        *[("every rank", lambda: first * (1 + WORLD.rank))] * (WORLD.size > 1),
    ):
        with pytest.raises(ValueError, match=match):
            use()
    with pytest.raises(ZeroDivisionError):
        first / 0
    for use in (
        lambda: first + 1,
        lambda: first + problem,
        lambda: first * first,
        lambda: np.ones(2) * first,
        lambda: fcfv.strain_energy(first.u),
    ):
        with pytest.raises(TypeError):
            use()


def test_the_preload_of_a_bolt_counts_once_or_not_at_all():
    problem = create(grids.unit("triangle", 4))
    held = [fcfv.Displacement(left, 0), fcfv.Displacement(right, 0)]
    bolt = fcfv.Bolt(everywhere, 5, axis=(1, 0))
    tight, loaded, overloaded = (
        solution_for(problem, [*held, bolt, fcfv.Traction(top, (load, load))]) for load in (0, 1, 3)
    )
    no_bolt = solution_for(problem, [*held, fcfv.Traction(top, (2, 2))])
    for found in (tight + 3 * (loaded - tight), no_bolt + loaded):
        assert_same_results(read(found), read(overloaded), 1e-6)
    assert_close(values((overloaded - loaded).sigma), values(no_bolt.sigma), 1e-6)
    for use in (lambda: tight + loaded, lambda: 3 * loaded, lambda: no_bolt - tight):
        with pytest.raises(ValueError, match="preload"):
            use()
    with pytest.raises(ValueError, match="bolts changed"):
        tight - solution_for(problem, [*held, fcfv.Bolt(lambda x: x[0] < 0.51, 5, axis=(1, 0))])


@pytest.mark.parametrize("check", [True, False])
def test_a_sum_is_not_silently_beyond_linear_theory(check):
    """A strip 40 × 1 buckles at a force of 12.9, and bends far at about 20."""
    strip = mesh.create_rectangle(WORLD, [(0, 0), (40, 1)], (20, 1))
    problem = create(strip, 4, 0.0, "stress", check_linearity=check)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pulled, bent = (
            solution_for(problem, [fcfv.Displacement(left, 0), fcfv.Force(plane(0, 40), force)])
            for force in ((1, 0), (0, 1e-3))
        )
        pulled / 100 + 2 * bent
    for factors in ((-10, 1), (0, 5e3), (2e4, 0)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            factors[0] * pulled + factors[1] * bent
        categories = [(own.category, own.filename) for own in caught]
        assert ((fcfv.LinearityWarning, __file__) in categories) == check


def test_files_and_reports_of_a_sum(tmp_path):
    folder = WORLD.bcast(tmp_path)
    problem = create(grids.unit("triangle", 3))
    with pytest.warns(fcfv.LinearityWarning):
        a = solution_for(problem, [fcfv.Displacement(left, 0), fcfv.Force(right, (1e4, 0))])
    b = solution_for(problem, [fcfv.Displacement(left, (1e-3, 0)), fcfv.Force(top, (0, 7))])
    both = a / 1e3 - 2 * b
    fcfv.write(folder / "sum.vtu", both)
    fcfv.plot(both, folder / "sum.png", peak=fcfv.peak_stress(both))
    with fcfv.ResultFile(folder / "cases.xdmf") as file:
        for t, result in enumerate((a, problem, both)):
            file.write(result, t)
    fcfv.write_report(folder / "sum.html", both)
    WORLD.barrier()
    page = (folder / "sum.html").read_text()
    for words in ("bcs[1] (Force) #2", "-2 × [value = (0, 7)]", "In a solution of this sum: Small"):
        assert words in both._repr_html_()
    for words in (
        "a sum of solutions",
        "Moved",
        "-2 × [(0, 7)]",
        "In a solution of this sum: Small",
        "(0, -14)",
        "(-10, 14)",
    ):
        assert words in page


@pytest.mark.parametrize("kind", [list, tuple, iter])
def test_bcs_is_the_list_that_the_next_solve_reads(kind):
    given = kind([fcfv.Displacement(left, 0)])
    problem = cantilever(planar("triangle"), bcs=given)
    assert (problem.bcs is given) == (kind is list)
    problem.bcs.append(fcfv.Force(right, (1, 0)))
    problem.bcs += [fcfv.Force(top, (0, 2))]
    problem.solve()
    assert_close(fcfv.reaction(problem, left).force, [-1, -2])
    with pytest.raises(TypeError, match="brackets"):
        problem.bcs = problem.bcs[0]


def test_the_results_of_studies_unpack_as_tuples():
    problem = create(grids.unit("triangle", 2))
    solution_for(problem, [fcfv.Displacement(left, 0), fcfv.Pressure(right, 1)])
    for result in (fcfv.natural_modes(problem, 1.0, 2), fcfv.buckling(problem, 2)):
        numbers, shapes = result
        assert len(result) == 2 and result[0] is numbers and result[-1] is result.shapes
        assert isinstance(result[:1], tuple) and list(result._asdict()) == list(result._fields)
        assert result._replace(shapes=shapes[:1]).shapes == shapes[:1] != result.shapes


def test_the_result_of_adapt_keeps_its_solution(tmp_path):
    part = fcfv.read_part(ROOT / "demos/angle.step")
    back, hole = part.faces(8), part.faces(near=(55, 15, 6))
    bcs = [fcfv.Displacement(back, 0), fcfv.Force(hole, (0, 0, -2000))]
    result = fcfv.adapt(part, lambda data: create(data.mesh, 3, bcs=bcs), max_cells=1)
    problem, peak, *_ = result
    assert len(result) == 5 and result[1] is peak and result.solution is problem.solution
    solution_for(problem, [bcs[0], fcfv.Force(hole, (0, 1, 0))])
    assert_close(fcfv.reaction(result, back).force, [0, 0, 2000], 1e-6)
    fcfv.write_report(path := WORLD.bcast(tmp_path) / "angle.html", result)
    WORLD.barrier()
    assert "(0, 0, 2000)" in path.read_text()
