"""Damped linear least squares, in which the rows of hidden unknowns hold exactly."""

import numpy as np

from comstat.linear.factoring import DENSE_SHARE
from comstat.tape.arrays import Floats, Ints

ALWAYS_DENSE = 200
"""Up to this size a dense solve is done before a sparse one has been set up."""
DIAGONAL_PIVOT = 1e-6
"""A pivot on the diagonal is taken down to this share of the largest; others cause fill."""


class LeastSquares:
    """The move that minimises |misses + J·move|² + damping·|move|².

    J has the given entries, which add up, and `diagonal` besides. Its rows and columns from the
    end of `diagonal` up to `size` are those of hidden unknowns.
    """

    def __init__(
        self, rows: Ints, columns: Ints, entries: Floats, diagonal: Floats, size: int
    ) -> None:
        n = len(diagonal)
        rows, columns = np.append(rows, np.arange(n)), np.append(columns, np.arange(n))
        entries = np.append(entries, diagonal)
        self.is_dense = size <= ALWAYS_DENSE or len(entries) > DENSE_SHARE * size**2
        if self.is_dense:
            full = np.zeros((size, size))
            np.add.at(full, (rows, columns), entries)
            self.dense = full[:n, :n]
            if size > n:
                self.dense -= full[:n, n:] @ np.linalg.solve(full[n:, n:], full[n:, :n])
            self.square = self.dense.T @ self.dense
        else:
            from scipy import sparse

            self.sparse = sparse.csc_array((entries, (rows, columns)), (size, size))

    def solve(self, misses: Floats, damping: float) -> tuple[Floats, Floats]:
        """The move, and the misses that it leaves. Both are NaN if the damping is too slight."""
        try:
            return (self._dense if self.is_dense else self._sparse)(misses, damping)
        except (np.linalg.LinAlgError, RuntimeError):
            return misses * np.nan, misses * np.nan

    def _dense(self, misses: Floats, damping: float) -> tuple[Floats, Floats]:
        move = np.linalg.solve(self.square + damping * np.eye(len(misses)), -misses @ self.dense)
        return np.asarray(move, float), misses + self.dense @ move

    def _sparse(self, misses: Floats, damping: float) -> tuple[Floats, Floats]:
        """By the augmented system, since one long row would fill JᵀJ in."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        n, size, root = len(misses), self.sparse.shape[0], damping**0.5
        corner = sparse.diags_array(root * (np.arange(size) < n))
        augmented = sparse.block_array(
            [[-corner, self.sparse], [self.sparse.T, corner]], format="csc"
        )
        factors = splu(augmented, "COLAMD", diag_pivot_thresh=DIAGONAL_PIVOT)
        found = factors.solve(np.append(-misses, np.zeros(2 * size - n)))
        return found[size : size + n], root * found[:n]
