"""The unit of each kind of figure, from those of length and force. Time is in seconds."""

from collections.abc import Sequence

from dolfinx_fcfv._pages import number, with_error

_STRESSES = {
    ("mm", "N"): "MPa",
    ("m", "N"): "Pa",
    ("m", "kN"): "kPa",
    ("m", "MN"): "MPa",
    ("mm", "kN"): "GPa",
    ("in", "lbf"): "psi",
    ("in", "kip"): "ksi",
}
_MASSES = {("mm", "N"): "t", ("m", "N"): "kg", ("m", "kN"): "t"}
_POWERS = {("mm", "N"): "mW", ("m", "N"): "W", ("mm", "kN"): "W", ("m", "kN"): "kW"}


class Units:
    """Writes figures with their units, or with none if the user has named none.

    Args:
        given: The units of length and of force, such as ("mm", "N"), or None.
        is_plane: Whether forces and masses are per unit of thickness.
    """

    def __init__(self, given: Sequence[str] | None, is_plane: bool) -> None:
        self._names: dict[str, str] = {}
        self.note = "All figures are in the model's own units: with mm and N, stresses are in MPa."
        if given is None:
            return
        is_pair = isinstance(given, tuple | list) and len(given) == 2
        if not (is_pair and all(own and isinstance(own, str) for own in given)):
            raise ValueError(
                f'units must name those of length and of force, such as ("mm", "N"), not {given!r}.'
            )
        length, force = given
        if length in ("N", "kN", "MN", "lbf", "kip"):
            raise ValueError(f"units has the force first. Give {(force, length)!r}.")
        stress = _STRESSES.get((length, force), f"{force}/{length}²")
        mass = _MASSES.get((length, force), f"({force} s²/{length})")
        power = _POWERS.get((length, force), f"({force} {length}/s)")
        per_thickness = f"/{length}" if is_plane else ""
        self._names = {
            "length": length,
            "stress": stress,
            "force": force + per_thickness,
            "moment": f"{force} {length}{per_thickness}",
            "mass": mass + per_thickness,
            "inertia": f"{mass} {length}²{per_thickness}",
            "density": f"{mass}/{length}³",
            "acceleration": f"{length}/s²",
            "body force": f"{force}/{length}³",
            "bedding": f"{stress}/{length}",
            "spin": "rad/s",
            "frequency": "Hz",
            "temperature": "degrees",
            "expansion": "per degree",
            "conductivity": f"{power}/{length} per degree",
            "flux": f"{power}/{length}²",
            "film": f"{power}/{length}² per degree",
            "source": f"{power}/{length}³",
        }
        self.note = f"Lengths are in {length}, forces in {force}, and stresses in {stress}."
        if is_plane:
            self.note += f" Forces and masses are for each {length} of thickness."

    def of(self, kind: str) -> str:
        """Return the unit of a kind of figure, or ""."""
        return self._names.get(kind, "")

    def after(self, words: str, kind: str) -> str:
        """Put the unit after a figure, or after each figure of a value by solids."""
        if not (unit := self.of(kind)):
            return words
        if " in solids " in words:
            return words.replace(" in solids ", f" {unit} in solids ")
        return f"{words} {unit}"

    def figure(self, kind: str, value: float, error: float | None = None) -> str:
        """Write a number, with its error if it has one."""
        return self.after(number(value) if error is None else with_error(value, error), kind)

    def heading(self, words: str, kind: str) -> str:
        """Write the heading of a column or a colour bar."""
        return f"{words} ({self.of(kind)})" if self.of(kind) else words
