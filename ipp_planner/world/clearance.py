"""Exact distances to blocked cells, each a whole square. All lengths are in cells."""

import math

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.jit import exact_jit, exact_subroutine

BLOCK = 4  # cells


@exact_subroutine
def _point_to_leg(x: float, y: float, ax: float, ay: float, dx: float, dy: float) -> float:
    along = min(max(((x - ax) * dx + (y - ay) * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    return math.hypot(x - ax - along * dx, y - ay - along * dy)


@exact_subroutine
def _cell_to_leg(column: int, row: int, ax: float, ay: float, bx: float, by: float) -> float:
    dx, dy, x, y = bx - ax, by - ay, column + 0.5, row + 0.5
    boxes_overlap = abs(x - (ax + bx) / 2) <= 0.5 + abs(dx) / 2 and abs(y - (ay + by) / 2) <= 0.5 + abs(dy) / 2
    if boxes_overlap and abs(dx * (y - ay) - dy * (x - ax)) <= (abs(dx) + abs(dy)) / 2:
        return 0.0
    nearest = math.inf
    for end_x, end_y in ((ax, ay), (bx, by)):
        nearest = min(nearest, math.hypot(max(abs(end_x - x) - 0.5, 0.0), max(abs(end_y - y) - 0.5, 0.0)))
    for corner in range(4):
        nearest = min(nearest, _point_to_leg(column + corner % 2, row + corner // 2, ax, ay, dx, dy))
    return nearest


@exact_subroutine
def leg_clearance(blocked: Mask, ax: float, ay: float, bx: float, by: float, cap: float) -> float:
    """How near the leg from a to b comes to a blocked cell, up to `cap`."""
    nearest = cap
    rows, columns = blocked.shape
    for row in range(int(max(min(ay, by) - cap, 0.0)), int(min(max(ay, by) + cap + 1, rows))):
        left, right = ax, bx
        if abs(by - ay) > 1e-9:  # only the stretch of the leg that passes this row
            left = ax + (bx - ax) * min(max((row - cap - ay) / (by - ay), 0.0), 1.0)
            right = ax + (bx - ax) * min(max((row + 1 + cap - ay) / (by - ay), 0.0), 1.0)
        for column in range(int(max(min(left, right) - cap, 0.0)), int(min(max(left, right) + cap + 1, columns))):
            if blocked[row, column]:
                nearest = min(nearest, _cell_to_leg(column, row, ax, ay, bx, by))
                if nearest == 0:
                    return 0.0
    return nearest


def blocks_below(blocked: Mask) -> Ints:
    """A summed-area table of the square blocks that hold a blocked cell, with a first row and column of zeros."""
    for axis in (0, 1):
        blocked = np.logical_or.reduceat(blocked, np.arange(0, blocked.shape[axis], BLOCK), axis=axis)
    return np.pad(blocked.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))


@exact_jit
def leg_clearances(blocked: Mask, below: Ints, starts: Floats, ends: Floats, cap: float) -> Floats:
    """`below` is the `blocks_below` of these blocked cells, or of more. It spares the legs in open space a search."""
    found, (rows, columns) = np.empty(len(starts)), below.shape
    for leg in range(len(starts)):
        ax, ay, bx, by = starts[leg, 0], starts[leg, 1], ends[leg, 0], ends[leg, 1]
        left, right = _block_at(min(ax, bx) - cap, columns), _block_at(max(ax, bx) + cap + BLOCK, columns)
        low, high = _block_at(min(ay, by) - cap, rows), _block_at(max(ay, by) + cap + BLOCK, rows)
        is_open = below[high, right] - below[low, right] == below[high, left] - below[low, left]
        found[leg] = cap if is_open else leg_clearance(blocked, ax, ay, bx, by, cap)
    return found


@exact_subroutine
def _block_at(cell: float, count: int) -> int:
    return int(min(cell / BLOCK, count - 1.0)) if cell > 0 else 0


@exact_jit
def clearance_field(blocked: Mask, per_cell: int, cap: float) -> Floats:
    """The clearance, up to `cap`, at (0.5 + i / per_cell, 0.5 + j / per_cell), indexed [j, i]."""
    rows, columns = blocked.shape
    height, width = (rows - 1) * per_cell + 1, (columns - 1) * per_cell + 1
    squares = np.full((height, width), cap * cap, np.float32)
    across = np.empty(width, np.float32)
    for row in range(rows):
        edge = -math.inf
        for i in range(width):
            if blocked[row, i // per_cell]:
                edge = i // per_cell + 1.0
            across[i] = min(max(0.5 + i / per_cell - edge, 0.0), cap)
        edge = math.inf
        for i in range(width - 1, -1, -1):
            if blocked[row, (i + per_cell - 1) // per_cell]:
                edge = float((i + per_cell - 1) // per_cell)
            across[i] = min(max(edge - 0.5 - i / per_cell, 0.0), across[i]) ** 2
        for j in range(int(max((row - cap - 1) * per_cell, 0.0)), int(min((row + cap + 1) * per_cell + 1, height))):
            up = np.float32(max(abs(j / per_cell - row) - 0.5, 0.0) ** 2)
            line = squares[j]
            for i in range(width):
                line[i] = min(line[i], across[i] + up)
    return np.sqrt(squares)
