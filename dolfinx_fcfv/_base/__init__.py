"""What every layer needs: errors, communication, progress, and DOLFINx functions."""

from dolfinx_fcfv._base import environment  # noqa: F401  (loads MPI, and checks for DOLFINx, first)
from dolfinx_fcfv._base.errors import (
    AccuracyWarning,
    ConvergenceError,
    LinearityWarning,
    StiffnessWarning,
)
from dolfinx_fcfv._base.exchange import send_to_owners
from dolfinx_fcfv._base.files import check_file, import_extra, plain_text
from dolfinx_fcfv._base.functions import (
    HIGHEST_DEGREE,
    QUADRATURE_ADVICE,
    ResultSpace,
    cell_function,
    check_function,
    create_function,
    degree_of_fit,
    fill_cells,
    in_space,
    rows_of,
)
from dolfinx_fcfv._base.interrupts import Interrupts
from dolfinx_fcfv._base.numbering import Numbering, accumulate, global_numbers
from dolfinx_fcfv._base.parallel import (
    anywhere,
    count_all,
    count_before,
    first_found,
    largest,
    on_all_ranks,
    on_rank_0,
    petsc_comm,
    reject,
    require,
    sum_by,
    total,
)
from dolfinx_fcfv._base.progress import Progress, show_progress
from dolfinx_fcfv._base.records import Unpackable
from dolfinx_fcfv._base.report import Report
from dolfinx_fcfv._base.threads import blas_threads, for_each, shared_product, shares
from dolfinx_fcfv._base.words import columns, spell

__all__ = [
    "HIGHEST_DEGREE",
    "QUADRATURE_ADVICE",
    "AccuracyWarning",
    "ConvergenceError",
    "Interrupts",
    "LinearityWarning",
    "Numbering",
    "Progress",
    "Report",
    "ResultSpace",
    "StiffnessWarning",
    "Unpackable",
    "accumulate",
    "anywhere",
    "blas_threads",
    "cell_function",
    "check_file",
    "check_function",
    "columns",
    "count_all",
    "count_before",
    "create_function",
    "degree_of_fit",
    "fill_cells",
    "first_found",
    "for_each",
    "global_numbers",
    "import_extra",
    "in_space",
    "largest",
    "on_all_ranks",
    "on_rank_0",
    "petsc_comm",
    "plain_text",
    "reject",
    "require",
    "rows_of",
    "send_to_owners",
    "shared_product",
    "shares",
    "show_progress",
    "spell",
    "sum_by",
    "total",
]
