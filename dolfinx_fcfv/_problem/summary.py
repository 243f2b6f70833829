"""A problem in a few lines, for notebooks."""

from dolfinx_fcfv._base import Report
from dolfinx_fcfv._pages import facts, number
from dolfinx_fcfv._problem.engine import Engine


def summarise(engine: Engine, report: Report | None) -> str:
    """Return HTML. It does not communicate, since only one rank may be asked."""
    topology, solution = engine.scheme.geometry.topology, engine.solution
    statement = solution.data.statement if solution else engine.inputs.statement()
    cells = f"{topology.cells.global_size:,} {topology.cell_type.name} cells"
    rows = {"ElasticityProblem": f"order {engine.scheme.degree + 1}, on {cells}"}
    rows |= statement.settings | {stated.site.name: stated.words for stated in statement.conditions}
    if not (solution and report):
        return facts(rows | {"State": "not solved yet"})
    rows["Largest displacement"] = number(solution.largest_displacement)
    rows["Solve"] = (
        f"{report.unknowns:,} unknowns, {report.solver}, {sum(report.timings.values()):.2g} s"
    )
    return facts(rows | {f"Warning {k}": words for k, words in enumerate(solution.warnings, 1)})
