"""What a solve did."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Report:
    """Figures of the last successful solve. They are the same on all ranks.

    Attributes:
        unknowns: Free scalar face unknowns, as the paper counts equations.
        solver: Which solver ran.
        iterations: Of the Krylov method; 1 for a direct solve. They add up over the `solves`.
        residual: The norm of the unbalanced face forces over that of the loads and reactions.
        timings: Seconds on the slowest rank: "mesh" (once, when the problem is made),
            "assembly", "setup" (absent if the last one was kept), "solve" and "results".
        stabilisation_share: The part of the stored energy that the stabilisation holds.
        solves: Linear ones. Contact and bolts need several.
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
