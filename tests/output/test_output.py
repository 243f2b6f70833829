"""Files are read back by readers that know nothing of DOLFINx."""

import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest
import pyvista
from dolfinx import fem
from scipy.spatial import KDTree

import dolfinx_fcfv as fcfv
from cases import cad, grids
from dolfinx_fcfv._output import pictures
from helpers import (
    CELLS,
    WORLD,
    add_unit_box,
    assert_close,
    cantilever,
    everywhere,
    left,
    planar,
    table,
)

# In a process of its own: the ADIOS2 wheel and DOLFINx each bring a copy of the library.
READ_BP = """
import sys, adios2, numpy as np
with adios2.FileReader(sys.argv[1]) as file:
    def blocks(name):
        return [file.read(name, block_id=k) for k in range(len(file.all_blocks_info(name)[0]))]
    x = blocks("geometry")
    middles = [p[c[:, 1:]].mean(axis=1) for p, c in zip(x, blocks("connectivity"))]
    parts = [x, middles, *map(blocks, ["displacement", "stress", "von_mises"])]
    np.savez(sys.argv[2], *map(np.concatenate, parts))
"""


def read_bp(path):
    copy = path.with_name(f"{WORLD.rank}.npz")
    subprocess.run([sys.executable, "-c", READ_BP, path, copy], check=True)
    return np.load(copy).values()


def read_xdmf(path):
    return unpack(pyvista.read(path))  # One grid with all fields, so that ParaView can mix them.


def read_pvd(path):
    return unpack(pyvista.read(path)[0])


def unpack(grid):
    middles = grid.points[grid.cell_connectivity.reshape(grid.n_cells, -1)].mean(axis=1)
    cells = grid.cell_data if "stress" in grid.cell_data else grid.point_data
    return (
        grid.points,
        middles,
        grid.point_data["displacement"],
        cells["stress"],
        cells["von_mises"],
    )


@pytest.fixture
def folder(tmp_path):
    return WORLD.bcast(tmp_path) / "new folder"


@pytest.mark.parametrize("reader", [read_bp, read_pvd, read_xdmf])
@pytest.mark.parametrize(("cell", "order"), list(zip(CELLS, (1, 2, 2, 1), strict=True)))
def test_formats(cell, order, reader, folder):
    problem = cantilever(planar(cell), order)
    problem.solve()
    path, dim = folder / f"result.{reader.__name__[5:]}", problem.u.ufl_shape[0]
    fcfv.write(path, problem)
    x, middles, u, stress, von_mises = reader(path)

    centres, sigma = table(problem.sigma)
    cells = KDTree(centres).query(middles[:, :dim])[1]
    assert set(cells) == set(range(len(centres)))
    assert_close(stress.reshape(-1, 3, 3)[:, :dim, :dim], sigma[cells].reshape(-1, dim, dim), 1e-12)
    assert_close(von_mises.ravel(), table(fcfv.von_mises(problem))[1][cells, 0], 1e-12)
    nodal, vertices = problem.u if order == 2 else fcfv.recover(problem.u), WORLD.bcast(x[:, :dim])
    assert_close(u, np.pad(fcfv.probe(nodal, vertices), ((0, 0), (0, 3 - dim))))


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_plot_needs_no_screen(order, cell, folder, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    problem = cantilever(planar(cell), order)
    problem.solve()
    fcfv.plot(problem, folder / "body.png")
    coloured = np.ptp(matplotlib.image.imread(folder / "body.png")[..., :3], axis=2) > 0.1
    assert 0.1 < coloured.mean() < 0.9


def test_plot_gathers_a_limited_number_of_polygons(folder, monkeypatch):
    problem, drawn = cantilever(planar("tetrahedron", 6), 3), []
    problem.solve()
    monkeypatch.setattr(pictures, "_MOST_POLYGONS", 2000)
    monkeypatch.setattr(pictures, "draw", lambda scene, _: drawn.append(scene.points))
    fcfv.plot(problem, folder / "coarse.png", scale=0)
    a, b, c = WORLD.bcast(drawn)[0].transpose(1, 0, 2)
    area = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
    assert 200 < len(a) <= 2000 and area == pytest.approx(6, rel=0.3)


def test_bad_paths(folder):
    problem = cantilever(planar("triangle"))
    with pytest.raises(ValueError, match=r"solve\(\) first"):
        fcfv.write(folder / "result.xdmf", problem)
    problem.solve()
    with pytest.raises(ValueError, match=r"\.xdmf, \.bp, \.pvd"):
        fcfv.write(folder / "result.vtk", problem)
    fcfv.write(folder / "result.pvd", problem)
    with pytest.raises(OSError):
        fcfv.write(folder / "result.pvd" / "below_a_file.xdmf", problem)


@pytest.mark.parametrize("suffix", ["xdmf", "pvd", "bp"])
@pytest.mark.parametrize("dim", [2, 3])
def test_cubic_geometry(dim, suffix, folder):
    domain = cad.generate(lambda: add_unit_box(dim), 0.6, dim, degree=3)
    bcs = [fcfv.Displacement(everywhere, lambda x: 0.1 * x[:dim])]
    problem = cantilever(domain, bcs=bcs)
    problem.solve()
    fcfv.write(path := folder / f"cubic.{suffix}", problem)
    x, _, u, *_ = {"xdmf": read_xdmf, "pvd": read_pvd, "bp": read_bp}[suffix](path)
    assert_close(u[:, :dim], 0.1 * x[:, :dim])


@pytest.mark.parametrize("suffix", ["xdmf", "pvd", "bp"])
@pytest.mark.parametrize("cell", CELLS)
def test_order_3_shows_curved_cells_and_what_varies_in_them(cell, suffix, folder):
    problem = cantilever(
        domain := grids.bent(grids.unit(cell, 2)),
        3,
        bcs=[fcfv.Displacement(left, 0)],
        f=np.ones(grids.DIMENSION[cell]),
    )
    problem.solve()
    fcfv.write(path := folder / f"curved.{suffix}", problem)
    x, _, u, stress, von_mises = {"xdmf": read_xdmf, "pvd": read_pvd, "bp": read_bp}[suffix](path)

    dim = domain.topology.dim
    quadratic = fem.Function(fem.functionspace(domain, ("DG", 2, (dim, dim))))
    quadratic.interpolate(problem.sigma)
    points, wanted = table(quadratic)
    stress = stress.reshape(-1, 3, 3)
    found = np.column_stack([x[:, :dim], stress[:, :dim, :dim].reshape(len(x), -1)])
    assert (
        len(x) == len(points)
        and KDTree(found).query(np.column_stack([points, wanted]))[0].max() < 1e-10
    )
    assert_close(u[:, :dim], fcfv.probe(problem.u, WORLD.bcast(x)), 1e-8)
    deviator = np.linalg.eigvalsh(stress) - np.trace(stress, axis1=1, axis2=2)[:, None] / 3
    assert_close(von_mises.ravel(), np.sqrt(1.5) * np.linalg.norm(deviator, axis=1))


def test_plot_marks_the_peak_and_shows_the_error(folder):
    problem = cantilever(planar("triangle"), 3)
    problem.solve()
    for name, options in {
        "peak": {"peak": fcfv.peak_stress(problem)},
        "error": {"field": fcfv.estimate_error(problem)},
    }.items():
        fcfv.plot(problem, folder / f"{name}.png", **options)
        red, green, blue = matplotlib.image.imread(folder / f"{name}.png")[..., :3].T
        assert np.any((red > 0.8) & (blue > 0.8) & (green < 0.3)) == (name == "peak")


READ_STEPS = """
import sys, adios2, numpy as np
with adios2.Stream(sys.argv[1], "r") as file:
    rows = [(file.read("step"), np.abs(file.read("load", block_id=0)).max()) for _ in file.steps()]
np.save(sys.argv[2], np.array(rows, float))
"""


@pytest.mark.parametrize("suffix", ["xdmf", "pvd", "bp"])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_several_load_cases_in_one_file(order, suffix, folder):
    domain, path = planar("triangle"), folder / f"cases.{suffix}"
    load = fem.Function(fem.functionspace(domain, ("Lagrange", 1, (2,))), name="load")
    problem, highest = cantilever(domain, order, bcs=[fcfv.Displacement(left, 0)], f=load), []
    with fcfv.ResultFile(path) as file:
        for t in (0.5, 2.0, 3.0):
            load.x.array[:] = t
            problem.solve()
            file.write(problem, t, [load, estimate := fcfv.estimate_error(problem)])
            highest.append(table(fcfv.von_mises(problem))[1].max())
        for words, step in {
            "above that of the last": (problem, 3.0),
            "same fields": (problem, 4.0),
        }.items():
            with pytest.raises(ValueError, match=words):
                file.write(*step)
        (other := cantilever(planar("triangle", 2), order)).solve()
        with pytest.raises(ValueError, match="one mesh"):
            file.write(other, 5.0)

    if suffix == "bp":
        subprocess.run(
            [sys.executable, "-c", READ_STEPS, path, copy := folder / f"{WORLD.rank}.npy"],
            check=True,
        )
        assert_close(np.load(copy), np.array([[0.5], [2], [3]]))
        return
    reader = pyvista.get_reader(path)
    assert list(reader.time_values) == [0.5, 2, 3]
    for t, wanted in zip(reader.time_values, highest, strict=True):
        reader.set_active_time_value(t)
        grid = reader.read()[0] if suffix == "pvd" else reader.read()
        assert_close(grid["von_mises"].max(), wanted)
        assert_close(grid["load"], np.array([t, t, 0]))
        assert_close(grid["error"].max(), table(estimate.cells)[1].max(), 1e-6)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_mode_shapes(order, folder):
    first, second = fcfv.natural_modes(cantilever(planar("quadrilateral"), order), 1.0, 2).shapes
    fcfv.write(path := folder / "modes.xdmf", first, [second])
    grid = pyvista.read(path)
    for name, shape in {"displacement": first, "mode_2": second}.items():
        assert_close(
            grid[name][:, :2], fcfv.probe(shape, grid.points), 2e-3 if order == 4 else 1e-8
        )
    fcfv.plot(second, folder / "mode.png")
    assert (
        np.mean(np.ptp(matplotlib.image.imread(folder / "mode.png")[..., :3], axis=2) > 0.1) > 0.1
    )
