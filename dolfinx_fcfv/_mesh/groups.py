"""Tags for groups that may overlap, which DOLFINx's own cannot hold."""

import numpy as np
from dolfinx import mesh


class GroupTags(mesh.MeshTags):
    """`find` gives all of a group. `values` has the smallest group that each entity is in.

    Attributes:
        combinations: A number for each entity, alike for those that are in the same groups.
    """

    def __init__(
        self, plain: mesh.MeshTags, combinations: np.ndarray, of_tag: dict[int, np.ndarray]
    ) -> None:
        super().__init__(plain._cpp_object)
        self.combinations, self._of_tag = combinations, of_tag

    def find(self, value: int) -> np.ndarray:
        """Return this rank's entities in the group with that tag."""
        return self.indices[np.isin(self.combinations, self._of_tag.get(value, ()))]
