"""What the first demo does on a machine where gmsh cannot load."""

import numpy as np

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane


def solve_something_else(error: Exception) -> None:
    """Open a curved bar, on a mesh that needs no CAD, and say how to get the real demo."""

    def bend(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radius, angle = 10 + 10 * x[0], np.pi / 2 * x[1]
        return radius * np.cos(angle), radius * np.sin(angle)

    domain = grids.mapped(grids.box("quadrilateral", (16, 32)), bend)
    bcs = [fcfv.Symmetry(plane(1, 0)), fcfv.Pressure(plane(0, 0), lambda x: 20 * (x[1] - 15))]
    steel = fcfv.Isotropic(E=210e3, nu=0.3, plane="stress")
    problem = fcfv.ElasticityProblem(domain, steel, order=3, bcs=bcs, free_modes="project")
    problem.solve()
    peak = fcfv.peak_stress(problem, where=lambda x: x[0] > x[1])
    fcfv.plot(problem, "output/peak_stress/peak_stress.png", peak=peak)
    fcfv.write_report("output/peak_stress/report.html", problem, title="Curved bar")
    if domain.comm.rank == 0:
        print(f"gmsh cannot load ({error}), so this is a curved bar in place of the CAD part.")
        print(f"Peak von Mises stress: {peak.value:.1f} ± {peak.error:.1f} MPa")
        print("Open output/peak_stress/report.html. For the CAD part, on Debian or Ubuntu:")
        print("  apt-get install libglu1-mesa libxcursor1 libxft2 libxinerama1 libosmesa6")
