"""What all supports and loads have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import ClassVar

from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.places import Place, Site

Apply = Callable[[Collector], None]


class Role(Enum):
    """Whether pictures and reports show a condition as a support, a load or a joint."""

    SUPPORT = auto()
    LOAD = auto()
    JOINT = auto()


@dataclass(frozen=True, eq=False)
class Named:
    """Gives a condition the keyword argument `name`, by which reports and messages call it."""

    name: str | None = field(default=None, kw_only=True, repr=False)

    def _label(self, listed_in: str, position: int) -> str:
        """Return how messages refer to it, such as `bcs[1] (Force "Tow hook")`."""
        label = f"{listed_in}[{position}] ({type(self).__name__}"
        if not isinstance(self.name, str | None):
            raise TypeError(f"{label}): name must be a string, not {self.name!r}.")
        return f'{label} "{self.name}")' if self.name else f"{label})"


class Condition(Named, ABC):
    """The base class of supports, loads and joints. `facets` is where the condition acts."""

    facets: Place
    _role: ClassVar[Role] = Role.SUPPORT

    @property
    def _place(self) -> Place | None:
        return self.facets

    @abstractmethod
    def _bind(self, site: Site) -> Apply:
        """Do the work that depends on the mesh alone.

        Returns:
            A function that reads the condition's current values, and adds them to a `Collector`.
        """
