"""Ties as linear maps.

A tie allows its nodes the displacements B z, where the basis B is orthonormal. The reader C finds z
from a few of the nodes: Cᵀ B = I. So Π = B Bᵀ projects orthogonally on what the ties allow. That is
cheap to apply, but dense on a rigid body. Matrices therefore take the sparse projector T = B Cᵀ.

Joints have a class of their own, `Joining`. A tie's group has a few parameters that set all its
nodes, so it has such a basis. A follower of a joint reads the inside of cells on other ranks, in
directions that change as contact settles, and no small basis spans what that allows.
"""

from petsc4py import PETSc

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base import Numbering
from dolfinx_fcfv._model import Ties
from dolfinx_fcfv._system.matrices import DIFFERENT, block_rows, distribute


class Tying:
    """Applies Π and T in place to flat vectors, at the owned nodes. All calls are collective.

    Attributes:
        weights: W: for each tied node, a stiffness against what the ties do not allow.
    """

    def __init__(self, ties: Ties, weights: np.ndarray) -> None:
        self._ties, self.nodes, self.weights = ties, ties.nodes, weights
        _, self._dim, self._width = ties.basis.shape
        self._entries = (self._dim * ties.nodes[:, None] + np.arange(self._dim)).ravel()
        self._basis = block_rows(ties.basis[:, None], ties.group[:, None], ties.groups.size)
        self._reader = block_rows(ties.reader[:, None], ties.group[:, None], ties.groups.size)

    def project(self, vector: np.ndarray) -> None:
        """Apply Π."""
        vector[self._entries] = self._through(self._basis, vector[self._entries], self._basis)

    def gather(self, forces: np.ndarray) -> None:
        """Apply Tᵀ, which moves each group's forces to a few of its nodes."""
        forces[self._entries] = self._through(self._reader, forces[self._entries], self._basis)

    def strip(self, vector: np.ndarray) -> None:
        """Apply I − T."""
        vector[self._entries] -= self._through(self._basis, vector[self._entries], self._reader)

    def add_slack_forces(self, stripped: np.ndarray, forces: np.ndarray) -> None:
        """Add what the `constrained` matrix makes of the tied nodes of a `stripped` vector."""
        pulls = np.repeat(self.weights, self._dim) * stripped[self._entries]
        forces[self._entries] += pulls - self._through(self._reader, pulls, self._basis)

    def slack_of(self, forces: np.ndarray) -> np.ndarray:
        """Return (I − T) z at the tied nodes, where the `constrained` matrix times z is `forces`.

        It is the s of least energy ½ sᵀ W s − sᵀ forces that has Cᵀ s = 0.
        """
        ties, compliance = self._ties, 1 / self.weights[:, None, None]
        reader, pulls = ties.reader, forces[self.nodes, :, None]
        weighted = (compliance * reader).swapaxes(1, 2)
        gram, work = (ties.over_groups(weighted @ part) for part in (reader, pulls))
        multipliers = np.linalg.pinv(gram, hermitian=True) @ work
        return (compliance * (pulls - reader @ multipliers))[..., 0]

    def constrained(self, matrix: PETSc.Mat, nodes: Numbering, numbers: np.ndarray) -> PETSc.Mat:
        """Return Tᵀ A T + (I − T)ᵀ W (I − T), which is definite and has the tied solution."""
        picks = self._sampling(nodes, numbers[self.nodes, None], np.ones(1))
        slack = self._slack(picks)
        projector = picks.transposeMatMult(slack)
        projector.scale(-1)
        ones = sparse.eye_array(nodes.owned * self._dim, format="csr")
        projector.axpy(1, distribute(ones, nodes, nodes.global_numbers(), self._dim), DIFFERENT)
        return self._stiffened(matrix.ptap(projector), slack, 1.0)

    def penalised(
        self,
        matrix: PETSc.Mat,
        coarse: Numbering,
        points: np.ndarray,
        shares: np.ndarray,
        firmness: float,
    ) -> PETSc.Mat:
        """Add springs for the ties to a coarse matrix. Tied nodes take `shares` of `points`."""
        sampling = self._sampling(coarse, coarse.global_numbers()[points], shares)
        return self._stiffened(matrix, self._slack(sampling), firmness)

    def _through(
        self, left: sparse.csr_array, vector: np.ndarray, right: sparse.csr_array
    ) -> np.ndarray:
        """Return left · rightᵀ · vector, for the entries of the tied nodes."""
        of_groups = self._ties.groups.accumulate((vector @ right).reshape(-1, self._width))
        return left @ of_groups.ravel()

    def _sampling(self, space: Numbering, numbers: np.ndarray, shares: np.ndarray) -> PETSc.Mat:
        """Return the matrix that gives each tied node its `shares` of the points `numbers`."""
        shape = (*numbers.shape, self._dim, self._dim)
        blocks = np.broadcast_to(shares[..., None, None] * np.eye(self._dim), shape)
        present, index = np.unique(numbers, return_inverse=True)
        return distribute(block_rows(blocks, index, len(present)), space, present, self._dim)

    def _slack(self, sampling: PETSc.Mat) -> PETSc.Mat:
        """Return (I − T) times a `_sampling`."""
        groups = self._ties.groups
        basis = distribute(self._basis, groups, groups.global_numbers(), self._width)
        reader = distribute(self._reader, groups, groups.global_numbers(), self._width)
        slack = basis.matMult(reader.transposeMatMult(sampling))
        slack.aypx(-1, sampling, DIFFERENT)
        return slack

    def _stiffened(self, matrix: PETSc.Mat, slack: PETSc.Mat, firmness: float) -> PETSc.Mat:
        """Return matrix + firmness · slackᵀ W slack. Both arguments are overwritten."""
        roots = slack.createVecLeft()
        roots.array[:] = np.repeat(np.sqrt(firmness * self.weights), self._dim)
        slack.diagonalScale(roots)
        matrix.axpy(1, slack.transposeMatMult(slack), DIFFERENT)
        # Products forget the size of the blocks.
        result = PETSc.Mat().createAIJ(
            matrix.sizes, self._dim, csr=matrix.getValuesCSR(), comm=matrix.comm
        )
        result.setOption(PETSc.Mat.Option.SPD, True)
        return result
