"""A problem or a solution in a few lines of HTML, for notebooks.

Nothing here communicates, since only one rank may be asked.
"""

from dolfinx_fcfv._base import Report
from dolfinx_fcfv._model import Statement, in_one_line
from dolfinx_fcfv._pages import facts, number
from dolfinx_fcfv._problem.engine import Engine
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._system import SolvedSystem


def summarise(engine: Engine, report: Report | None) -> str:
    """Describe a problem: as it was last solved, or else as it is stated."""
    if engine.solution:
        return summarise_solution(engine.solution, report, "ElasticityProblem")
    rows = _model_rows("ElasticityProblem", engine.scheme, engine.inputs.statement())
    return facts(rows | {"State": "not solved yet"})


def summarise_solution(
    solution: SolvedSystem, report: Report | None, title: str = "Solution"
) -> str:
    """Describe a solve, or with no `report` a sum of solutions."""
    rows = _model_rows(title, solution.scheme, solution.data.statement)
    rows["Largest displacement"] = number(solution.largest_displacement)
    if report:
        seconds = sum(report.timings.values())
        rows["Solve"] = f"{report.unknowns:,} unknowns, {report.solver}, {seconds:.2g} s"
    return facts(rows | {f"Warning {k}": words for k, words in enumerate(solution.warnings, 1)})


def _model_rows(title: str, scheme: Scheme, statement: Statement) -> dict[str, str]:
    topology = scheme.geometry.topology
    cells = f"{topology.cells.global_size:,} {topology.cell_type.name} cells"
    conditions = {stated.site.name: stated.words for stated in statement.conditions}
    material = dict(statement.material)
    rows = {title: f"order {scheme.degree + 1}, on {cells}"}
    rows["Material"] = f"{material.pop('kind')}: {in_one_line(material)}"
    return rows | statement.settings | conditions
