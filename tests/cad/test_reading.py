"""CAD files, and the names of their faces and solids."""

import os
import re
import subprocess
import sys
import time

import gmsh
import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases.measures import plane
from dolfinx_fcfv._cad import files, shapes
from drawing import STEEL, at, builder, cut, occ, part_of, save
from helpers import WORLD, cantilever, planar


def plate():
    cut(occ.addBox(0, 0, 0, 40, 20, 5), occ.addCylinder(28, 10, 0, 0, 0, 5, 4))


def stacked():
    occ.addBox(0, 0, 0, 20, 10, 4)
    occ.addBox(0, 0, 4, 10, 10, 4)


def edited(path, change, name=None):
    target = path.with_name(name or path.name)
    if WORLD.rank == 0:
        target.write_bytes(change(path.read_bytes()))
    return target


def area(part, data, faces):
    """Return it from the reaction to a pressure, which the facet tags take no part in."""
    bcs = [
        fcfv.Traction(faces, (1, 0, 0)),
        fcfv.Spring(part.faces(within=([-99] * 3, [99] * 3)), 1),
    ]
    problem = builder(*bcs, order=3)(data)
    return WORLD.allreduce(problem.b.array[::3].sum())


@pytest.mark.serial
def test_iges_as_the_first_file_of_a_process(tmp_path):
    path = save(plate, tmp_path / "plate.iges")
    code = f"import dolfinx_fcfv; print(dolfinx_fcfv.read_part({str(path)!r}))"
    assert "to (40, 20, 5)" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_iges_with_an_accent_in_its_header(tmp_path):
    path = save(plate, tmp_path / "plate.iges")
    path = edited(path, lambda text: text.replace(b"CASCADE", "CASCADÉ".encode()))
    assert "unit is mm" in (words := str(fcfv.read_part(path))) and "to (40, 20, 5)" in words


def test_brep_with_trailing_spaces(tmp_path):
    path = edited(save(plate, tmp_path / "plate.brep"), lambda text: text.replace(b"\n", b"  \n"))
    assert "to (40, 20, 5)" in str(fcfv.read_part(path))


@pytest.mark.parametrize("suffix", ["step", "iges", "brep"])
def test_formats_and_names(suffix, tmp_path):
    path = save(plate, tmp_path / f"plate.{suffix}")
    path = edited(path, lambda text: text, f"pièce de tôle.{suffix[:2].upper()}x")
    words = str(part := fcfv.read_part(path))
    assert "1 solid(s) with 7 faces, from (0, 0, 0) to (40, 20, 5)" in words
    assert ("no unit" if suffix == "brep" else "unit is mm") in words
    row = re.search(r"^(\d) +1 +bore, radius 4, along z +125.66 +\(28, 10, 2.5\)", words, re.M)
    assert part.faces(int(row[1])) == part.faces(near=(28, 10, 3))
    assert words.count("plane, normal to") == 6


@pytest.mark.parametrize(
    "change",
    [
        lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"),
        lambda text: text.decode().encode("utf-16"),
        lambda text: b"\n" + text.replace(b"Author", b"Ren\xe9e") + b"\n\n\x1a",
        lambda text: text.replace(b"\n", b" \r\r"),
        bytes.lower,
    ],
    ids=["Windows", "UTF-16", "Latin-1", "blank lines", "lower case"],
)
def test_files_as_people_save_them(change, tmp_path):
    clean = str(fcfv.read_part(path := save(plate, tmp_path / "plate.step")))
    assert str(fcfv.read_part(edited(path, change))) == clean


@pytest.mark.parametrize(
    ("suffix", "unit", "length"), [("step", "m", 40_000), ("igs", "inch", 1016)]
)
def test_units(suffix, unit, length, tmp_path):
    def convert(text):
        return text.replace(b".MILLI.,.METRE.", b"$,.METRE.").replace(b",2,2HMM,", b",1,2HIN,")

    words = str(fcfv.read_part(edited(save(plate, tmp_path / f"plate.{suffix}"), convert)))
    assert f"unit is {unit}; lengths are now in mm" in words and f"to ({length}, " in words


def test_faces_have_the_numbers_of_import_shapes_once_joined(tmp_path):
    part = fcfv.read_part(path := save(stacked, tmp_path / "stack.step"))
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    occ.importShapes(str(path))
    centres = {tag: occ.getCenterOfMass(2, tag) for _, tag in occ.getEntities(2)}
    gmsh.finalize()
    (top,) = [tag for tag, centre in centres.items() if centre == approx((10, 5, 4))]
    (roof,) = [tag for tag, centre in centres.items() if centre == approx((5, 5, 8))]
    data = part.mesh()
    assert area(part, data, part.faces(top)) == approx(100, rel=1e-3)  # Its open half.
    assert part.faces(top) == part.faces(near=(15, 5, 4.1)) != part.faces(roof)
    assert area(part, data, data.facet_tags.find(roof)) == approx(100, rel=1e-3)
    assert re.search(rf"^{top} +1 +plane, normal to z +200 +\(10, 5, 4\) +2$", str(part), re.M)


def test_solids_that_touch_bear_together_unless_apart(tmp_path):
    part = part_of(stacked, tmp_path)
    material = fcfv.Isotropic({part.solids(1): 100.0, part.solids(2): 300.0}, 0.0)
    bcs = [fcfv.Displacement(at(part, 2, 0), 0), fcfv.Pressure(at(part, 2, 8), 3)]
    problem = builder(*bcs, fcfv.Pressure(at(part, 2, 4), 3), material=material)(
        data := part.mesh()
    )
    assert fcfv.probe(problem.solve(), (5, 5, 8))[2] == approx(-3 * 4 / 100 - 3 * 4 / 300)
    assert fcfv.reaction(problem, at(part, 2, 0)).force == approx([0, 0, 600], abs=1e-4)
    assert fcfv.peak_stress(problem, part.solids(2)).point[2] >= 4
    E = fcfv.by_tag(data.mesh, data.cell_tags, {part.solids(2): 300.0, 1: 100.0})
    assert fcfv.probe(E, [(5, 5, 2), (5, 5, 6)]) == approx([100, 300])

    part = part_of(stacked, tmp_path, apart=[2])
    bcs = [fcfv.Displacement(at(part, 2, 0), 0), fcfv.Pressure(at(part, 2, 8), 3)]
    with pytest.warns(fcfv.AccuracyWarning, match="touch"), pytest.raises(ValueError, match="free"):
        builder(*bcs)(part.mesh()).solve()


def test_a_split_bore_of_splines(tmp_path):
    def draw():
        halves = []
        for side in (1, -1):
            corners = [(4, 0), (4, 4 * side), (0, 4 * side), (-4, 4 * side), (-4, 0)]
            points = [occ.addPoint(28 + x, 10 + y, 0) for x, y in corners]
            weights = [1, 0.5**0.5] * 2 + [1]
            halves.append(occ.addBSpline(points, -1, 2, weights, [0, 0.5, 1], [3, 2, 3]))
        tool = occ.extrude([(2, occ.addPlaneSurface([occ.addWire(halves)]))], 0, 0, 5)[1][1]
        cut(occ.addBox(0, 0, 0, 40, 20, 5), tool)

    part = part_of(draw, tmp_path)
    assert str(part).count("bore, radius 4, along z") == 2
    assert area(part, part.mesh(), part.faces(near=(28, 13, 2))) == approx(40 * np.pi, rel=2e-3)


def test_several_parts_leave_gmsh_as_it_was(tmp_path):
    paths = save(plate, tmp_path / "plate.step"), save(stacked, tmp_path / "stack.brep")
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        occ.addSphere(0, 0, 0, 1)
        occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.01)
        gmsh.option.setNumber("Geometry.OCCScaling", 3)
        first, second = map(fcfv.read_part, paths)
        data = first.mesh()
        assert "to (40, 20, 5)" in str(first) and "to (20, 10, 8)" in str(second)
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities(3)) == ("mine", [(3, 1)])
        assert gmsh.option.getNumber("Mesh.MeshSizeMax") == 0.01
    finally:
        gmsh.finalize()
    with pytest.raises(ValueError, match=r"faces \[1\] of stack.brep, but the mesh is not of that"):
        builder(fcfv.Displacement(second.faces(1), 0))(data)


def test_bad_names(tmp_path):
    part = part_of(plate, tmp_path)
    for error, words, call in [
        (ValueError, "no face 8. Its faces are 1 to 7", lambda: part.faces(1, 8)),
        (ValueError, "no solid 2", lambda: part.solids(2)),
        (TypeError, "whole numbers", lambda: part.faces(1.5)),
        (TypeError, "by their numbers", part.faces),
        (ValueError, "three coordinates", lambda: part.faces(near=(1, 2))),
        (ValueError, "reaches from", lambda: part.faces(within=((1, 1, 1), (2, 2, 2)))),
        (ValueError, "positive length", lambda: part.mesh(0)),
        (ValueError, "the limit is", lambda: part.mesh(0.001)),
        (ValueError, r"apart has \[2\]", lambda: part_of(plate, tmp_path, apart=[2])),
        (TypeError, "needs part.faces", lambda: builder(fcfv.Symmetry(part.solids()))(part.mesh())),
        (TypeError, "mesh of a part", lambda: cantilever(planar("tetrahedron"), f={1: 0})),
    ]:
        with pytest.raises(error, match=words):
            call()


def inside_out(text):
    return re.sub(rb"\+1 0 ?(0?\s*)$", rb"-1 0 \1", text)


def without_a_face(text):
    return re.sub(rb"CLOSED_SHELL\('',\(#\d+,", b"CLOSED_SHELL('',(", text)


@pytest.mark.parametrize(
    ("draw", "suffix", "change", "words"),
    [
        (plate, "step", lambda _: b" \n", "is empty"),
        (plate, "step", lambda _: b"solid stl\n", "no STEP, IGES or BREP"),
        (plate, "step", lambda _: b"PK\3\4", "unpack"),
        *[
            (plate, s, lambda t: t[: len(t) // 2], "cut off at line")
            for s in ("stp", "igs", "brep")
        ],
        (plate, "step", without_a_face, r"opening at \(|open at \(|missing or broken"),
        (plate, "brep", inside_out, r"Solid 1 .* at \(19.46, 10, 2.5\), has the volume -3749"),
        (lambda: occ.addDisk(0, 0, 0, 2, 2), "step", bytes, r"no solid.*opening at \(-2"),
        (lambda: occ.addCircle(0, 0, 0, 2), "step", bytes, "no solid and no face"),
    ],
)
def test_bad_files(draw, suffix, change, words, tmp_path):
    path = edited(save(draw, tmp_path / f"bad.{suffix}"), change)
    with pytest.raises(ValueError, match=words):
        fcfv.read_part(path)


def test_missing_and_huge_files(tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match=r"nothing\.step does not exist"):
        fcfv.read_part(tmp_path / "nothing.step")
    monkeypatch.setattr(files, "_MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="the limit is"):
        part_of(plate, tmp_path)


def test_solids_that_overlap_deeply_are_united_unless_apart(tmp_path):
    def draw():
        occ.addBox(0, 0, 0, 10, 4, 4)
        occ.addBox(9, 0, 0, 10, 4, 4)

    words = r"1 and 2 .* at \(9.5, 2, 2\), by a volume of 16. They are united.*apart=\[1\]"
    with pytest.warns(fcfv.AccuracyWarning, match=words):
        part = part_of(draw, tmp_path)
    held = fcfv.Displacement(plane(0, 0), 0)
    problem = fcfv.ElasticityProblem(part.mesh().mesh, STEEL, order=3, bcs=[held], f=(1, 0, 0))
    problem.solve()
    assert fcfv.reaction(problem, plane(0, 0)).force[0] == approx(-19 * 16)

    part = part_of(draw, tmp_path, apart=[2])
    bcs = [fcfv.Displacement(plane(0, x), 0) for x in (0, 19)]
    problem = fcfv.ElasticityProblem(part.mesh().mesh, STEEL, order=3, bcs=bcs, f=(1, 0, 0))
    problem.solve()
    assert fcfv.reaction(problem, at(part, 0, 19)).force[0] == approx(-160)


@pytest.mark.parametrize(
    ("fail", "words"), [(os.abort, "crashed"), (lambda: time.sleep(60), "hung")]
)
def test_gmsh_cannot_take_the_process_with_it(fail, words, tmp_path, monkeypatch):
    monkeypatch.setattr(shapes, "describe_face", lambda *_: fail())
    monkeypatch.setattr("dolfinx_fcfv._cad.isolation._PATIENCE", 1)
    with pytest.raises(ValueError, match=f"cannot be read: gmsh {words}"):
        part_of(plate, tmp_path)
