"""What all supports and loads have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from typing import ClassVar

from dolfinx_fcfv._model.boundary_data import Collector
from dolfinx_fcfv._model.places import Place, Site

Apply = Callable[[Collector], None]


class Role(Enum):
    """What a condition is to the body, as pictures and reports show it."""

    SUPPORT = auto()
    LOAD = auto()
    JOINT = auto()


class Condition(ABC):
    """Base class. `facets` is a list of local facet indices, or a marker function of x."""

    facets: Place
    _role: ClassVar[Role] = Role.SUPPORT

    @property
    def _place(self) -> Place:
        return self.facets

    @abstractmethod
    def _bind(self, site: Site) -> Apply:
        """Do what depends on the mesh alone. Return what adds the value's current state."""
