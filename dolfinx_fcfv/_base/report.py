"""The figures that a solve reports: its size, solver, iterations, residual and times."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Report:
    """Figures of the last successful solve, as `ElasticityProblem.report` gives them.

    They are the same on all ranks. Printing a report shows them as a table.

    Attributes:
        unknowns: The number of scalar face unknowns that are free, which is how the paper counts
            equations.
        solver: The name of the linear solver that ran.
        iterations: The number of Krylov iterations, or 1 for a direct solve, summed over all
            `solves`.
        residual: The norm of the unbalanced face forces over that of the loads and reactions.
        timings: The seconds that each stage took on the slowest rank. The keys are "mesh" (once,
            when the problem is made), "assembly", "setup" (absent if the solver's last set-up was
            reused), "solve" and "results".
        stabilisation_share: The fraction of the stored energy that the stabilisation holds.
        solves: The number of linear solves. Contact and bolts need several.
    """

    unknowns: int
    solver: str
    iterations: int
    residual: float
    timings: dict[str, float]
    stabilisation_share: float
    solves: int = 1

    def __repr__(self) -> str:
        stages = ", ".join(f"{name} {seconds:.2f}" for name, seconds in self.timings.items())
        solves = f" in {self.solves} solves" * (self.solves > 1)
        return (
            f"unknowns             {self.unknowns:,}\n"
            f"solver               {self.solver}\n"
            f"iterations           {self.iterations}{solves}\n"
            f"residual             {self.residual:.1e}\n"
            f"stabilisation share  {self.stabilisation_share:.1%}\n"
            f"seconds              {sum(self.timings.values()):.2f} ({stages})"
        )
