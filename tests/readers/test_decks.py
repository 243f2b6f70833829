"""Abaqus's and CalculiX's decks, as they are really written."""

import re
import warnings

import numpy as np
import pytest

import dolfinx_fcfv as fcfv
from decks import BAR, BAR_GROUPS, group, read, saved, volume
from dolfinx_fcfv._readers.abaqus import keywords
from dolfinx_fcfv._readers.abaqus.deck import read_deck
from dolfinx_fcfv._readers.cells import FileCells
from dolfinx_fcfv._readers.groups import find_groups
from helpers import STEEL, WORLD, assert_close

FORMS = {
    "clean": lambda text: text,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "lower case": str.lower,
    "upper case": str.upper,
    "Latin-1": lambda text: text.replace("The back", "Rückseite, 20 °C").encode("latin-1"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "byte order mark": lambda text: text.encode("utf-8-sig"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\n"),
    "blanks and tabs": lambda text: text.replace(",", " ,\t").replace("\n", "  \n  "),
    "no last line end": str.rstrip,
    "continued data": lambda text: text.replace("12, 11, 4,", "12,\n11, 4,\n** On it goes\n"),
    "continued keyword": lambda text: text.replace("C3D8R, ", "C3D8R,\n"),
    "Fortran": lambda text: text.replace("2., ", "0.2D+01, "),
    "empty fields": lambda text: text.replace("2, 1., 0., 0.", "2, 1., , "),
    "quotes": lambda text: text.replace("Tip", '"Tip"'),
    "hybrid": lambda text: text.replace("C3D8R", "C3D8IH"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_deck(form, tmp_path):
    with warnings.catch_warnings(action="error"):
        data = read(tmp_path, FORMS[form](BAR))
    assert volume(data.mesh) == pytest.approx(2)
    assert {name: group(data, name) for name in BAR_GROUPS} == BAR_GROUPS
    assert len(data.physical_groups) == len(BAR_GROUPS)


def test_groups_that_overlap_serve_as_places(tmp_path):
    data = read(tmp_path, BAR)
    tag = {name: own.tag for name, own in data.physical_groups.items()}
    E = fcfv.by_tag(data.mesh, data.cell_tags, {tag["All"]: 100.0})
    skin, end = (data.facet_tags.find(tag[name]) for name in ("Skin", "End"))
    bcs = [fcfv.Pressure(skin, 1.0), fcfv.Traction(end, (5, 0, 0))]
    bcs.append(fcfv.Traction(data.facet_tags.find(tag["Wall"]), (-5, 0, 0)))
    material = fcfv.Isotropic(E, 0.3)
    problem = fcfv.ElasticityProblem(data.mesh, material, order=3, bcs=bcs, free_modes="project")
    problem.solve()
    assert_close(fcfv.probe(problem.sigma, (1.5, 0.4, 0.3)), np.diag([4, -1, -1]), 1e-7)
    with pytest.raises(KeyError, match="There are: Front"):
        data.physical_groups["Walls"]


def test_instances_are_moved_and_turned(tmp_path):
    text = f"""*Part, name=Bar\n{BAR}*End Part
*Part, name=Twin\n{BAR.replace(", 2., ", ", 3., ")}*End Part
*Assembly, name=Both
*Instance, name=A, part=Bar
*End Instance
*Instance, name=B, part=Bar
10., 0., 0.
10., 0., 0., 10., 0., 1., 90.
*End Instance
*Instance, name=C, part=Twin
0., 0., 5.
*End Instance
*Nset, nset=Held, instance=B
1, 4, 11, 14
*Elset, elset=Tips
A.Tip, C.2
*End Assembly
"""
    data = read(tmp_path, text)
    assert volume(data.mesh) == pytest.approx(7)
    assert group(data, "B.End") == (2, 1, (9.5, 2, 0.5))
    assert group(data, "C.End") == (2, 1, (3, 0.5, 5.5))
    assert group(data, "Held") == (2, 1, (9.5, 0, 0.5))
    assert group(data, "Tips") == (3, 2, (1.75, 0.5, 3))


SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CORNERS = {
    "triangle": [(0, 0), (1, 0), (0, 1)],
    "quadrilateral": SQUARE,
    "tetrahedron": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(*corner, z) for z in (0, 1) for corner in SQUARE],
}
# As the manuals of Abaqus and CalculiX number the edges, and where each face lies.
EDGES = {
    "triangle": "12 23 31",
    "quadrilateral": "12 23 34 41",
    "tetrahedron": "12 23 31 14 24 34",
    "hexahedron": "12 23 34 41 56 67 78 85 15 26 37 48",
}
FACES = {
    "triangle": "12 23 31",
    "quadrilateral": "12 23 34 41",
    "tetrahedron": "123 142 243 341",
    "hexahedron": "1234 5876 1562 2673 3784 4851",
}


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        *((kind, "triangle") for kind in ("CPS3", "CPS6", "CAX6M")),
        *((kind, "quadrilateral") for kind in ("CPE4", "CAX8", "CPE8RH")),
        *((kind, "tetrahedron") for kind in ("C3D4", "C3D10", "C3D10MH")),
        *((kind, "hexahedron") for kind in ("C3D8", "C3D20R")),
    ],
)
def test_types_and_their_faces(kind, shape, tmp_path):
    def middles(words):
        return [corners[[int(k) - 1 for k in word]].mean(axis=0) for word in words.split()]

    corners = np.array(CORNERS[shape], float)
    dim, count = corners.shape[1], int(re.findall(r"\d+", kind)[-1])
    x = np.vstack([corners, middles(EDGES[shape])])[:count]
    lines = ["*NODE", *(", ".join(map(str, (k, *own))) for k, own in enumerate(x, 1))]
    nodes = [str(k) for k in range(1, count + 1)]
    lines += [f"*ELEMENT, TYPE={kind}", ", ".join(["7", *nodes[:15]]) + ",", ", ".join(nodes[15:])]
    faces = middles(FACES[shape])
    lines += [f"*SURFACE, NAME=F{k}\n7, S{k}" for k in range(1, len(faces) + 1)]
    data = read(tmp_path, "\n".join(lines) + "\n")
    assert data.mesh.geometry.dim == dim and data.mesh.basix_cell().name == shape
    assert volume(data.mesh) == pytest.approx(
        {"triangle": 1 / 2, "tetrahedron": 1 / 6}.get(shape, 1)
    )
    for k, middle in enumerate(faces, 1):
        assert_close(group(data, f"F{k}")[2][:dim], middle, 1e-8, scale=1)


def test_materials_and_loads_are_said_to_be_left_out(tmp_path):
    rest = "*Material, name=Steel\n*Elastic\n210e3, 0.3\n*Step\n*Cload\n99, 1, 5.\n*End Step\n"
    with pytest.warns(UserWarning, match=r"no materials.*\*ELASTIC.*\*CLOAD"):
        assert volume(read(tmp_path, BAR + rest).mesh) == pytest.approx(2)


def test_includes(tmp_path):
    head, cells = BAR.split("*Element")
    saved(tmp_path, head, "job/Mesh/Nodes.inp")
    saved(tmp_path, "*Include, input=nodes.INP\n*Element" + cells, "job/Mesh/cells.inp")
    deck = saved(tmp_path, "*INCLUDE, INPUT=Mesh\\cells.inp\n", "job/deck.inp")
    assert group(fcfv.read_mesh(deck), "End") == BAR_GROUPS["End"]

    outside = saved(tmp_path, BAR, "library/bar.inp")
    if WORLD.rank == 0:
        (deck.parent / "link.inp").symlink_to(outside)
    for name in ("../library/bar.inp", outside, "link.inp"):
        saved(tmp_path, f"*INCLUDE, INPUT={name}\n", "job/deck.inp")
        with pytest.raises(ValueError, match=r"line 1.*outside the deck's folder.*include_folders"):
            fcfv.read_mesh(deck)
        assert volume(fcfv.read_mesh(deck, include_folders=[outside.parent]).mesh) > 1


def test_includes_in_a_circle_and_beyond_the_limits(tmp_path, monkeypatch):
    saved(tmp_path, "**\n*Include, input=deck.inp\n", "other.inp")
    with pytest.raises(ValueError, match=r"other.inp, line 2.*circle: deck.inp → other.inp → deck"):
        read(tmp_path, "*Include, input=other.inp\n")
    for k in range(40):  # Each includes the next twice.
        saved(tmp_path, 2 * f"*Include, input={k + 1}.inp\n", f"{k}.inp")
    saved(tmp_path, "**", "40.inp")
    monkeypatch.setattr(keywords, "_MOST_INCLUDES", 200)
    for first in (0, 12):
        with pytest.raises(ValueError, match="pass a limit"):
            read(tmp_path, f"*Include, input={first}.inp\n")


TWO_TRIANGLES = """*Node
1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1
5, .5, 0\n6, 1, .5\n7, .5, .5\n8, .5, 1\n9, 0, .5\n10, .5, .5
*Element, type=CPS6
1, 1, 2, 3, 5, 6, 7
2, 1, 3, 4, 10, 8, 9
"""
FAULTS = {
    "line 34: C3D6 elements are wedges": BAR + "*Element, type=C3D6\n3, 1, 2, 12, 4, 5, 15\n",
    "mixed: element 1 .* element 3": BAR + "*Element, type=C3D4\n3, 1, 2, 4, 50\n",
    "line 34: S4R elements are shells": BAR + "*Element, type=S4R\n3, 1, 2, 5, 4\n",
    "line 21: element 2 has node 17": BAR.replace("6, 16, 15", "6, 17, 15"),
    "line 21: element 2 .* cut off": BAR[: BAR.index("6, 16, 15")],
    "line 1: this .PART has no .END PART": "*Part, name=Bar\n" + BAR,
    "line 5: '1;0' is no finite number": BAR.replace("2, 1., 0., 0.", "2, 1;0, 0., 0."),
    "line 5: a node needs": BAR.replace("2, 1., 0., 0.", "2, 1,5, 0,25, 0,0"),
    "line 18: node 1 is given twice": BAR.replace("50, 9.", "1, 9."),
    "element 1 .* has node 11 twice": BAR.replace("2, 12, 11,", "2, 11, 11,"),
    "line 30: TOP is no number": BAR.replace("Tip, S4", "Top, S4"),
    "disagree .* element 1 .* node 7, but element 2 .* node 10": TWO_TRIANGLES,
    "only surface elements": TWO_TRIANGLES.replace("4, 0, 1", "4, 0, 1, 1"),
    "line 34: .NGEN makes": BAR + "*Ngen\n1, 3\n",
    "does not exist": "*Include, input=absent.inp\n",
    "no solid or plane elements": BAR[: BAR.index("*Element")],
    "is empty": "",
    "is not text": b"\1\0\2\0\3",
    "is compressed": b"\x1f\x8b\x08",
}


@pytest.mark.parametrize("words", FAULTS)
def test_faults_are_named_on_all_ranks(words, tmp_path):
    with pytest.raises(ValueError, match=words):
        read(tmp_path, FAULTS[words])


def test_a_deck_is_solved(tmp_path):
    data = read(tmp_path, BAR)
    wall, end = (data.facet_tags.find(data.physical_groups[n].tag) for n in ("wall", "end"))
    bcs = [fcfv.Symmetry(wall), fcfv.Force(end, (21e3, 0, 0))]
    problem = fcfv.ElasticityProblem(data.mesh, STEEL, order=4, bcs=bcs, free_modes="project")
    assert fcfv.probe(problem.solve(), (2, 0.5, 0.5))[0] == pytest.approx(0.2)


ODDITIES = [*',*.-=\n"', "", "1e999", "9" * 30, "-1", "0", "nan", "*Part", "*End Part", "\xff"]
ODDITIES += ["*Instance, name=I, part=P\n", "generate", "*System\n", "*Include, input=", "S9"]


@pytest.mark.serial
def test_fuzzed_decks_raise_only_value_errors(tmp_path):
    assembly = "*Assembly\n*Instance, name=I, part=P\n1,2,3\n0,0,0,0,0,1,30\n*End Instance\n"
    assembly += "*Nset, nset=N, instance=I\n1, 2\n*Elset, elset=E\nI.Tip\n*End Assembly\n"
    seeds = (
        BAR,
        f"*Part, name=P\n{BAR}*End Part\n{assembly}",
        TWO_TRIANGLES.replace("4, 10", "4, 7"),
    )
    rng, path, refused = np.random.default_rng(0), tmp_path / "deck.inp", 0
    for trial in range(1500):
        words = re.findall(r"[\w.]+|\W", seeds[trial % 3])
        for place in rng.integers(len(words), size=rng.integers(1, 4)):
            words[place] = rng.choice(ODDITIES if rng.random() < 0.5 else words)
        end = rng.integers(len(words)) if rng.random() < 0.1 else None
        path.write_bytes("".join(words[:end]).encode("latin-1"))
        try:
            raw = read_deck(path, [])
            find_groups(raw, FileCells(raw))
        except ValueError as error:
            assert "deck.inp" in str(error), error  # It is ours, and not NumPy's.
            refused += 1
    assert 500 < refused < 1400
