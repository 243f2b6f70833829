"""How many seeded random models agree with their twins. Usage: random_models.py [FIRST [LAST]]

The default is the seeds 0 to 1999, and 400 from 100,000 on, which have load cases or heat. One seed
alone prints its model and all its checks. The generator is tests/twins, so run this with
PYTHONPATH=demos:tests. It fails if a model disagrees, or if more than a tenth are refused.
"""

import sys
import time
from collections import Counter, defaultdict
from collections.abc import Sequence

from mpi4py import MPI

import twins
from tables import format_table

SEEDS = [*range(2000), *range(twins.FIRST_OF_LATER, twins.FIRST_OF_LATER + 400)]
MOST_REFUSED = 0.1
VERDICTS = ("agrees", "refused", "disagrees")


def show(text: object) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(text, flush=True)


def run_all(seeds: Sequence[int]) -> bool:
    """Print each model that does not agree, and then a table. Return whether all is well."""
    counts: dict[str, Counter] = defaultdict(Counter)
    for seed in seeds:
        start = time.perf_counter()
        outcome = twins.run(seed)
        for name in (outcome.twin, "all"):
            counts[name].update({outcome.verdict: 1, "seconds": time.perf_counter() - start})
        if len(seeds) == 1:
            show(outcome)
        elif outcome.verdict != "agrees":
            show(f"{seed:5}  {outcome.twin}, {outcome.verdict}: {outcome.reason}")
    rows = [
        {"twin": name}
        | {verdict: counts[name][verdict] for verdict in VERDICTS}
        | {"seconds": round(counts[name]["seconds"])}
        for name in (*twins.TWINS, *twins.LATER, "all")
        if name in counts
    ]
    show(format_table(rows))
    return not counts["all"]["disagrees"] and counts["all"]["refused"] <= MOST_REFUSED * len(seeds)


if __name__ == "__main__":
    bounds = [int(word) for word in sys.argv[1:]]
    sys.exit(not run_all(range(bounds[0], bounds[-1] + 1) if bounds else SEEDS))
