"""Sparse matrices as compiled loops take them."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_matrix

from ipp_planner.arrays import Floats, Ints
from ipp_planner.planning.runtime.jit import jit

SparseRows: TypeAlias = tuple[Ints, Ints, Floats]


def sparse_rows(matrix: Any) -> SparseRows:
    """`(indptr, indices, data)`. Unsigned indices spare each look-up the test for a negative one."""
    rows = csr_matrix(matrix, dtype=float)
    return rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data


@jit
def row_dot(matrix: SparseRows, row: int, vector: Floats) -> float:
    indptr, indices, data = matrix
    total = 0.0
    for entry in range(indptr[row], indptr[row + 1]):
        total += data[entry] * vector[indices[entry]]
    return total
