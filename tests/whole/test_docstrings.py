"""The public names explain themselves to `help`, to `inspect` and to the manual's reference."""

import doctest
import inspect
import re
import textwrap

import pytest

import dolfinx_fcfv as fcfv
from helpers import ROOT

# Users get these from a function, so their constructors' arguments are private.
NOT_CONSTRUCTED = {"LoadCases", "Part", "Solution"}
# An alias such as ArrayLike prints as hundreds of characters, unless annotations are postponed.
LONGEST_PARAMETER = 100
LONGEST_SIGNATURE = 500


def public_callables():
    """Return the public functions and classes, and the classes' public methods, by name."""
    found = {name: getattr(fcfv, name) for name in fcfv.__all__}
    for name, owner in list(found.items()):
        if inspect.isclass(owner):
            for key, member in inspect.getmembers(owner, inspect.isroutine):
                is_ours = (getattr(member, "__module__", None) or "").startswith("dolfinx_fcfv")
                if is_ours and not key.startswith("_"):
                    found[f"{name}.{key}"] = member
    return found


PUBLIC = public_callables()
FUNCTIONS = [name for name in fcfv.__all__ if not inspect.isclass(PUBLIC[name])]
ROUTINES = [name for name, item in PUBLIC.items() if not inspect.isclass(item)]
CALLED = [
    name
    for name, item in PUBLIC.items()
    if name not in NOT_CONSTRUCTED and not (inspect.isclass(item) and issubclass(item, Exception))
]


def section(name, title):
    """Return the text under a title of a Google-style docstring, or "" if there is none."""
    docstring = inspect.getdoc(PUBLIC[name]) or ""
    found = re.search(rf"^{title}:\n((?: .*\n|\n)+)", docstring + "\n", re.M)
    return textwrap.dedent(found[1]).strip() if found else ""


def entries(text):
    """Return the names that a section describes, in lines such as `name: Text` or `a, b: Text`."""
    lines = re.findall(r"^([\w*, ]+?)(?: \(.*?\))?:\s+\S", text, re.M)
    return {name.strip(" *") for line in lines for name in line.split(",")}


def source_of(function):
    """Return its source, or "" if it has none, as the `__init__` of a dataclass has not."""
    try:
        return inspect.getsource(function)
    except (OSError, TypeError):
        return ""


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_an_example_that_runs(name):
    examples = doctest.DocTestParser().get_examples(section(name, "Examples?"))
    assert any(name in own.source and not own.options.get(doctest.SKIP) for own in examples)


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")])
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    """It starts with no names defined, so it needs its own imports."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "demos").symlink_to(ROOT / "demos")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    report = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not result.failed, "".join(report)


@pytest.mark.parametrize("name", CALLED)
def test_each_argument_is_described(name):
    arguments = set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
    described = entries(section(name, "Args"))
    if name == "Report" or hasattr(PUBLIC[name], "_fields"):  # Results, which users only read.
        assert arguments <= described | entries(section(name, "Attributes"))
    else:
        assert arguments == described


@pytest.mark.parametrize("name", ROUTINES)
def test_a_returned_value_is_described(name):
    returns_something = inspect.signature(PUBLIC[name]).return_annotation not in (None, "None")
    assert bool(section(name, "Returns")) == returns_something


@pytest.mark.parametrize("name", CALLED)
def test_a_raised_error_is_described(name):
    """It sees only the errors that the function or the constructor raises itself."""
    bodies = [PUBLIC[name]]
    if inspect.isclass(PUBLIC[name]):
        bodies = [getattr(PUBLIC[name], key, None) for key in ("__init__", "__post_init__")]
    source = "".join(map(source_of, bodies))
    raised = set(re.findall(r"^ +raise (\w+Error)", source, re.M))
    if re.search(r"^ +require\(", source, re.M):
        raised.add("ValueError")
    assert raised <= entries(section(name, "Raises"))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_source_is_found(name):
    assert re.search(rf"\b(class|def) {PUBLIC[name].__name__}\b", inspect.getsource(PUBLIC[name]))


@pytest.mark.parametrize("name", CALLED)
def test_a_signature_is_short(name):
    signature = inspect.signature(PUBLIC[name])
    assert len(str(signature)) <= LONGEST_SIGNATURE
    assert all(len(str(own)) <= LONGEST_PARAMETER for own in signature.parameters.values())
