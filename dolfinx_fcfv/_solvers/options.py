"""The user's PETSc options: from the dict, from the database, and from the KSP itself."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

# For each option: its attribute on the KSP, and our default.
_TOLERANCES = {
    "ksp_rtol": ("rtol", 1e-8),
    "ksp_atol": ("atol", 0.0),
    "ksp_divtol": ("divtol", 1e12),
    "ksp_max_it": ("max_it", 5000),
}
_NORMS = {0: "none", 1: "preconditioned", 2: "unpreconditioned", 3: "natural"}


class Options:
    """Settings made on the KSP come first, then the dict, then PETSc's database, then defaults.

    Attributes:
        own_pc: Whether the user has set the preconditioner's type on the KSP.
    """

    def __init__(self, ksp: PETSc.KSP, given: Mapping[str, Any] | None) -> None:
        self._ksp, self._database = ksp, PETSc.Options(ksp.prefix)
        self._given = {key.lstrip("-"): value for key, value in (given or {}).items()}
        self.own_pc = False
        for key, (name, default) in _TOLERANCES.items():
            try:
                setattr(ksp, name, type(default)(float(self.chosen(key) or default)))
            except (ValueError, PETSc.Error):  # PETSc judges it later, with the other options.
                setattr(ksp, name, default)
        self.remember()

    @property
    def any_given(self) -> bool:
        """Whether the user has set anything."""
        return bool(self._given or self._database.getAll())

    def chosen(self, key: str) -> Any:
        """Return what the user has set an option to, or None."""
        if key in self._given:
            return self._given[key]
        return self._database.getString(key) if self._database.hasName(key) else None

    def starts(self, *prefixes: str) -> bool:
        """Tell whether the user has set an option whose name starts with one of the prefixes."""
        return any(key.startswith(prefixes) for key in (*self._given, *self._database.getAll()))

    def complete(self, defaults: Mapping[str, Any]) -> dict[str, Any]:
        """Return the user's options, with the `defaults` where there are none."""
        unset = {key: value for key, value in defaults.items() if not self._database.hasName(key)}
        return unset | self._given

    def remember(self) -> None:
        """Record the KSP's present settings, so that `adopt` can tell the user's later changes."""
        self._known = self._read()

    def adopt(self) -> bool:
        """Take over what the user has since set on the KSP, and tell if it needs a new set-up."""
        changes = {k: v for k, v in self._read().items() if v not in (None, self._known.get(k))}
        self._given |= changes
        self.own_pc |= "pc_type" in changes
        return bool(changes.keys() - _TOLERANCES.keys())

    @contextmanager
    def applied(self, options: Mapping[str, Any]) -> Iterator[None]:
        """Put options in PETSc's database, and restore it afterwards.

        Nested solvers read their options late, so these must stay for the whole of a solve. Taking
        them out again keeps problems apart even if they have the same prefix.
        """
        database = self._database
        before = {key: database.getString(key) for key in options if database.hasName(key)}
        try:
            for key, value in options.items():
                database.setValue(key, value)
            yield
        finally:
            for key in options:
                database.delValue(key)
            for key, value in before.items():
                database.setValue(key, value or None)

    def _read(self) -> dict[str, Any]:
        ksp, pc = self._ksp, self._ksp.getPC()
        settings = {key: getattr(ksp, name) for key, (name, _) in _TOLERANCES.items()}
        settings |= {"ksp_type": ksp.getType(), "pc_type": pc.getType()}
        # Asking for the norm settles it, which fails before there is a method to choose it for.
        if settings["ksp_type"] in ("cg", "gmres", "fgmres"):
            settings["ksp_norm_type"] = _NORMS.get(ksp.getNormType())
        if settings["pc_type"] in ("cholesky", "lu"):
            settings["pc_factor_mat_solver_type"] = pc.getFactorSolverType()
        return settings
