# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A hot pipe, from its STEP file to a report
#
# Steam at 250 °C and 40 bar runs through a flanged pipe. The flange is a cooling fin, so it stays
# colder than the bore and holds it back. We take a quarter, on its planes of symmetry. Units are
# mm, N and s: a conductivity is then in W / m K, and a film's coefficient in kW / m² K.

# +
from pathlib import Path

from mpi4py import MPI

import dolfinx_fcfv as fcfv
from cases.flags import flags

part = fcfv.read_part(Path(globals().get("__file__", "")).parent / "flanged_pipe.step")
bore, far_end, outside = part.faces(9), part.faces(8), part.faces(1, 3, 5, 6, 7)
steel = fcfv.Isotropic(E=200e3, nu=0.3, strength=190, expansion=13e-6, conductivity=45)
planes = [fcfv.Symmetry(part.faces(number)) for number in (2, 4, 10)]
films = [
    fcfv.Convection(bore, 5, ambient=250, name="Steam"),
    fcfv.Convection(outside, 0.1, ambient=20, name="Wind"),
]
# -

# The temperature belongs to a mesh, so `adapt` gets the cases as a function of each mesh. The
# pressure on the pipe's closed ends pulls on its wall with 4 × 24² / (30² − 24²) MPa.


# +
def cases(data):
    temperature = fcfv.conduction(data.mesh, steel, films)
    return {
        "pressure": [fcfv.Pressure(bore, 4), fcfv.Pressure(far_end, -7.11, name="Closed ends")],
        "heat": [fcfv.Temperature(temperature, reference=20)],
        "in service": {"pressure": 1, "heat": 1},
    }


result = fcfv.adapt(
    part,
    lambda data: fcfv.ElasticityProblem(data.mesh, steel, order=4, bcs=planes),
    tolerance=flags.size(0.05, 0.01, 0.003),
    cases=cases,
)
factor, peaks = fcfv.safety_factor(result), result.cases.peaks
if MPI.COMM_WORLD.rank == 0:
    for name, peak in peaks.items():
        print(f"{name}: peak {peak.value:.1f} ± {peak.error:.1f} MPa at {peak.point.round(1)}")
    print(f"Safety factor: {factor.value:.2f} ± {factor.error:.2f}")
folder = flags.output / "hot_pipe"
fcfv.plot(result, folder / "hot_pipe.png")
fcfv.write(folder / "hot_pipe.vtu", result)
fcfv.write_report(folder / "report.html", result, "A hot flanged pipe", units=("mm", "N"))
# -
