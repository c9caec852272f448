"""A parity-check matrix and its puncturing, as plain data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from racfade import _core
from racfade._support import _arrays
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True)
class Graph:
    columns: int
    rows: tuple[tuple[int, ...], ...]  # the columns of each row's ones, ascending from 0
    punctured: tuple[int, ...] = ()
    is_message_first: bool = False  # in the first columns, sent or not; else in sent ones

    @classmethod
    def from_matrix(cls, matrix: Any) -> "Graph":
        """From an array, nested lists or a SciPy sparse matrix."""
        from scipy import sparse

        is_sparse = bool(sparse.issparse(matrix))
        if not is_sparse:
            matrix = _arrays.numeric_array("matrix", matrix)
        if matrix.ndim != 2:
            raise InvalidInputError(f"matrix: must have two dimensions, got shape {matrix.shape}")
        height, width = matrix.shape
        _core.check_matrix_size(height, width, 0)
        if is_sparse:
            # The conversion sums repeated entries, which a COO matrix may hold.
            matrix = sparse.csr_array(matrix, copy=True)
            matrix.sum_duplicates()
        ones = sparse.csr_array(matrix != 0)
        _core.check_matrix_size(height, width, int(ones.nnz))
        if (matrix == 1).sum() != ones.nnz:
            raise InvalidInputError("matrix: must hold only 0 and 1")
        ones.sort_indices()
        rows = np.split(ones.indices, ones.indptr[1:-1])
        return cls(width, tuple(tuple(row.tolist()) for row in rows))

    def to_sparse(self) -> "sparse.csr_array[np.uint8]":
        from scipy import sparse

        indices = np.array([column for row in self.rows for column in row], dtype=np.int32)
        starts = np.cumsum([0, *map(len, self.rows)], dtype=np.int32)
        ones = np.ones(len(indices), dtype=np.uint8)
        return sparse.csr_array((ones, indices, starts), shape=(len(self.rows), self.columns))

    def transposed(self) -> "Graph":
        return Graph(len(self.rows), tuple(map(tuple, self.rows_of_columns())))

    def rows_of_columns(self) -> list[list[int]]:
        transposed: list[list[int]] = [[] for _ in range(self.columns)]
        for index, row in enumerate(self.rows):
            for column in row:
                transposed[column].append(index)
        return transposed
