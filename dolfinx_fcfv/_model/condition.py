"""What all supports and loads have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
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


class Condition(ABC):
    """The base class of supports, loads and joints. `facets` is where the condition acts."""

    facets: Place
    _role: ClassVar[Role] = Role.SUPPORT

    @property
    def _place(self) -> Place:
        return self.facets

    @abstractmethod
    def _bind(self, site: Site) -> Apply:
        """Do the work that depends on the mesh alone.

        Returns:
            A function that reads the condition's current values, and adds them to a `Collector`.
        """
