"""The convex relaxation, solved by primal-dual gradient steps, whose multipliers prove a bound in every round."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix, vstack

from ipp_planner.arrays import Floats
from ipp_planner.jit import jit
from ipp_planner.planning.bounds.cuts import violated_cuts
from ipp_planner.planning.bounds.flow_constraints import Program
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.planning.runtime.tables import SparseRows, row_dot, sparse_rows

STEPS = 25  # between two tangents of the objective
TANGENTS = 4  # in a round, which ends with a bound and new cuts
DUAL_WEIGHT = 5.0  # the multipliers' pace against the variables'
IDLE_ROUNDS = 3  # after which a cut without a multiplier is dropped
PATIENCE = 10  # rounds over which the value and the bound must agree
TOLERANCE = 2e-4
NO_LIMIT = 1e30


class Relaxation:
    """`z` approaches the fractional optimum, and `bound` its value from below. Both are of use at any time.

    Without `cuts` it is the paper's relaxation, carried over to walks.
    """

    def __init__(self, program: Program, *, cuts: bool = True) -> None:
        self.program, self._cutting = program, cuts
        self.z, self._iterate = program.lower.copy(), program.lower.copy()
        self.bound = program.design.tangent(program.upper[program.shares])[0]
        self.cuts = csr_matrix((0, len(self.z)))
        self._idle = np.zeros(0, int)
        self._duals = np.zeros(len(program.row_lower))

    def solve(self, clock: Clock, rounds: int, progress: Callable[[float], None] | None = None) -> Relaxation:
        """Work until the bound has settled, or the time or the rounds are spent."""
        values: list[float] = []
        for done in range(rounds):
            if clock.expired:
                break
            values.append(self._round(clock))
            distance = np.abs(np.subtract(values[-PATIENCE:], self.bound)).max()
            if len(values) >= PATIENCE and distance <= TOLERANCE * self.program.design.unit(self.bound):
                break
            if progress:
                progress(max(done / rounds, clock.elapsed / (clock.limit or np.inf)))
        return self

    def _round(self, clock: Clock) -> float:
        """Step, prove a bound and renew the cuts. Returns the objective at `z`."""
        program, count = self.program, self.cuts.shape[0]
        matrix = csr_matrix(vstack([program.matrix, self.cuts]))
        lower = np.r_[program.row_lower.clip(min=-NO_LIMIT), np.full(count, -NO_LIMIT)]
        upper = np.r_[program.row_upper.clip(max=NO_LIMIT), np.zeros(count)]
        self.z, duals = self._descend(matrix, (lower, upper), clock)
        # The objective lies above its tangent at z, and weak duality bounds the tangent for any multipliers.
        value, falls, _ = self._tangent(self.z)
        duals[np.where(duals > 0, upper, -lower) == NO_LIMIT] = 0
        costs = duals @ matrix - falls
        least = costs @ np.where(costs > 0, program.lower, program.upper) - duals @ np.where(duals > 0, upper, lower)
        self.bound = max(self.bound, float(value + falls @ self.z + least))
        if self._cutting and not clock.expired:
            self._renew_cuts(duals)
        return value

    def _descend(self, matrix: csr_matrix, row_limits: tuple[Floats, Floats], clock: Clock) -> tuple[Floats, Floats]:
        """The means of the variables and of the multipliers over one round of steps."""
        program, sizes = self.program, abs(matrix)
        row_sums, column_sums = (np.ravel(sizes.sum(axis=axis)).clip(min=1) for axis in (1, 0))
        sparse, limits = (sparse_rows(matrix), sparse_rows(matrix.T)), (program.lower, program.upper, *row_limits)
        means = []
        for _ in range(TANGENTS):
            _, falls, curvatures = self._tangent(self._iterate)
            weight = DUAL_WEIGHT * self._typical(falls)
            strides = 1 / (weight * column_sums + curvatures), weight / row_sums
            means.append(_steps(sparse, limits, strides, falls, curvatures, self._iterate, self._duals))
            if clock.expired:
                break
        return np.mean([z for z, _ in means], axis=0), np.mean([duals for _, duals in means], axis=0)

    def _typical(self, falls: Floats) -> float:
        """The worth of a reading on the route, which is the scale of the multipliers."""
        shares = self._iterate[self.program.shares]
        return max(falls @ self._iterate / shares.sum(), falls[self.program.shares].mean(), 1e-100)

    def _tangent(self, z: Floats) -> tuple[float, Floats, Floats]:
        falls, curvatures, shares = np.zeros(len(z)), np.zeros(len(z)), self.program.shares
        value, falls[shares], curvatures[shares] = self.program.design.tangent(z[shares])
        return value, falls, curvatures

    def _renew_cuts(self, duals: Floats) -> None:
        fixed, new = len(self.program.row_lower), violated_cuts(self.program, self.z)
        self._idle = np.where(duals[fixed:] > 0, 0, self._idle + 1)
        kept = self._idle < IDLE_ROUNDS
        self.cuts = csr_matrix(vstack([self.cuts[kept], new]))
        self._idle = np.r_[self._idle[kept], np.zeros(new.shape[0], int)]
        self._duals = np.r_[self._duals[:fixed], self._duals[fixed:][kept], np.zeros(new.shape[0])]


@jit
def _steps(
    sparse: tuple[SparseRows, SparseRows],
    limits: tuple[Floats, ...],
    strides: tuple[Floats, Floats],
    falls: Floats,
    curvatures: Floats,
    z: Floats,
    duals: Floats,
) -> tuple[Floats, Floats]:
    """Chambolle and Pock's steps, in place, on a quadratic model of the objective round `z`. Returns the means."""
    (rows, columns), (lower, upper, row_lower, row_upper), (stride, dual_stride) = sparse, limits, strides
    centre, ahead = z.copy(), z.copy()
    z_sum, dual_sum = np.zeros(len(z)), np.zeros(len(duals))
    for _ in range(STEPS):
        for j in range(len(z)):
            slope = row_dot(columns, j, duals) - falls[j] + curvatures[j] * (z[j] - centre[j])
            new = min(max(z[j] - stride[j] * slope, lower[j]), upper[j])
            ahead[j], z[j] = 2 * new - z[j], new
            z_sum[j] += new
        for i in range(len(duals)):
            moved = duals[i] / dual_stride[i] + row_dot(rows, i, ahead)
            duals[i] = dual_stride[i] * (moved - min(max(moved, row_lower[i]), row_upper[i]))
            dual_sum[i] += duals[i]
    return z_sum / STEPS, dual_sum / STEPS
