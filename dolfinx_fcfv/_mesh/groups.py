"""Tags for groups that may overlap, which DOLFINx's own cannot hold."""

import numpy as np
from dolfinx import mesh


class GroupTags(mesh.MeshTags):
    """Mesh tags in which an entity may belong to several groups.

    `find` returns the whole of a group, while `values` has only each entity's smallest group.

    Args:
        plain: The tags, with one value for each entity.
        combinations: A number for each entity, equal for entities that are in the same groups.
        of_tag: For each group's tag, the combinations that include the group.
    """

    def __init__(
        self, plain: mesh.MeshTags, combinations: np.ndarray, of_tag: dict[int, np.ndarray]
    ) -> None:
        super().__init__(plain._cpp_object)
        self.combinations, self._of_tag = combinations, of_tag

    def find(self, value: int) -> np.ndarray:
        """Return this rank's entities in the group with that tag."""
        return self.indices[np.isin(self.combinations, self._of_tag.get(value, ()))]
