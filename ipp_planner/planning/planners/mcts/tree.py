"""One decision's tree search. A simulation keeps its readings as a low-rank change to the belief at the root."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.jit import jit, subroutine
from ipp_planner.planning.runtime.tables import SparseRows, row_dot

SENSE = -1  # the action that uses the precise sensor; every other action is an edge
TRACE, INFORMATION_TRACE, LOG_DETERMINANT = range(3)
ACTION, FIRST, END, VISITS = range(4)
DEPTH = 20
DISCOUNT = 0.9  # for an edge of the mean cost
EXPLORATION = 0.3  # as a share of the best return
EXTENSIONS = 6
NO_ROWS: Any = np.int64(0)  # a literal 0 would have the function compiled a second time
RANDOM_SHARE = 0.1  # of a rollout's steps


class Root(NamedTuple):
    """The state to search from. `step` is the mean cost of an edge, and `price` what a precise reading must earn."""

    graph: tuple[Ints, Ints, Floats]
    most_edges: int
    of_node: Ints
    of_edge: Ints
    vectors: SparseRows
    noise_variances: Floats
    covariance: Floats
    weights: SparseRows
    objective: int
    unread: Mask
    to_finish: Floats
    node: int
    left: float
    step: float
    uses: int
    sensable: Mask
    precise_variance: float
    price: float


@jit
def search(root: Root, simulations: int, seed: int, kept: Ints) -> Ints:
    """The best sequence of actions that UCT finds; empty if none gains anything.

    The first simulations extend `kept`, the rest of the last decision's sequence, so that the walk does not dither.
    """
    np.random.seed(seed)
    indptr, heads, costs = root.graph
    widest = root.most_edges + 1
    # The tree: a branch's children lie together, from its FIRST up to its END. A simulation adds one family at most.
    tree, size = np.zeros((1 + (simulations + 1) * widest, 4), np.int64), 1
    totals = np.zeros(len(tree))
    root_gains = np.zeros(len(root.unread))
    changes = np.zeros((2 * DEPTH + 1, len(root.covariance)))
    branches, taken, best = np.zeros(DEPTH + 1, np.int64), np.zeros(DEPTH, np.int64), np.zeros(DEPTH, np.int64)
    read, best_length, best_return = np.zeros(2 * DEPTH, np.int64), 0, 0.0
    for simulation in range(simulations):
        behind, node, left, uses = -1, root.node, root.left, root.uses
        total, depth, level, rank, fresh = 0.0, 0, 0, 0, 0
        while depth < DEPTH:
            branch = branches[level]
            if simulation < EXTENSIONS and depth < len(kept):
                action = kept[depth]
            elif level == depth and (branch == 0 or tree[branch, VISITS]):
                if not tree[branch, FIRST]:
                    tree[branch, FIRST] = size
                    for edge in range(indptr[node], indptr[node + 1]):
                        if costs[edge] + root.to_finish[heads[edge]] <= left:
                            tree[size, ACTION], size = edge, size + 1
                    if uses and root.sensable[node]:
                        tree[size, ACTION], size = SENSE, size + 1
                    tree[branch, END] = size
                if tree[branch, FIRST] == tree[branch, END]:
                    break
                level += 1
                branches[level] = _most_promising(tree, totals, branch, EXPLORATION * best_return)
                action = tree[branches[level], ACTION]
            else:
                action = _rollout_edge(root, behind, node, left, root_gains, changes)
                if action == SENSE:
                    break
            taken[depth], depth, gain = action, depth + 1, 0.0
            if action == SENSE:
                gain = _read(root, root.of_node[node], root.precise_variance, changes, rank, rank) - root.price
                root.sensable[node], uses, rank = False, uses - 1, rank + 1
            else:
                behind, node, left = node, heads[action], left - costs[action]
                for site in (root.of_edge[action], root.of_node[node]):
                    if root.unread[site]:
                        gain += _read(root, site, root.noise_variances[site], changes, rank, rank)
                        root.unread[site], read[fresh], fresh, rank = False, site, fresh + 1, rank + 1
            total += gain * DISCOUNT ** ((root.left - left) / root.step)
        node = root.node
        for step in range(depth):
            if taken[step] == SENSE:
                root.sensable[node] = True
            else:
                node = heads[taken[step]]
        for index in range(fresh):
            root.unread[read[index]] = True
        for index in range(level + 1):
            tree[branches[index], VISITS] += 1
            totals[branches[index]] += total
        if total > best_return:
            best, taken, best_length, best_return = taken, best, depth, total
    return best[:best_length]


@subroutine
def _most_promising(tree: Ints, totals: Floats, branch: int, exploration: float) -> int:
    best, best_score = tree[branch, FIRST], -1e300
    for child in range(tree[branch, FIRST], tree[branch, END]):
        visits = tree[child, VISITS]
        if visits:
            score = totals[child] / visits + exploration * math.sqrt(math.log(tree[branch, VISITS]) / visits)
        else:
            score = 1e200 * (1 + np.random.random())
        if score > best_score:
            best, best_score = child, score
    return best


@subroutine
def _rollout_edge(root: Root, behind: int, node: int, left: float, root_gains: Floats, changes: Floats) -> int:
    """An edge drawn by the square of its gain at the root for its cost; SENSE where none can be afforded."""
    indptr, heads, costs = root.graph
    chosen, total, blind = SENSE, 0.0, np.random.random() < RANDOM_SHARE
    for edge in range(indptr[node], indptr[node + 1]):
        if costs[edge] + root.to_finish[heads[edge]] <= left:
            gain = 0.0
            for site in (root.of_edge[edge], root.of_node[heads[edge]]):
                if root.unread[site] and not blind:
                    if not root_gains[site]:
                        root_gains[site] = _read(
                            root, site, root.noise_variances[site], changes, NO_ROWS, len(changes) - 1
                        )
                    gain += root_gains[site]
            weight = (gain / costs[edge]) ** 2 + (
                1e-250 if heads[edge] == behind else 1e-200
            )  # turn back only if need be
            total += weight
            if np.random.random() * total <= weight:
                chosen = edge
    return chosen


@subroutine
def _read(root: Root, site: int, noise_variance: float, changes: Floats, rank: int, row: int) -> float:
    """The gain of a reading where the covariance is the root's less `changes[:rank]` squared. It fills `row`."""
    covariance, spread = root.covariance, changes[row]
    indptr, indices, data = root.vectors
    if root.objective == INFORMATION_TRACE:
        square = 0.0
        for entry in range(indptr[site], indptr[site + 1]):
            square += data[entry] ** 2
        return square / noise_variance
    spread.fill(0.0)
    for entry in range(indptr[site], indptr[site + 1]):
        _add(spread, data[entry], covariance[indices[entry]])
    for earlier in range(rank):
        _add(spread, -row_dot(root.vectors, site, changes[earlier]), changes[earlier])
    variance = max(row_dot(root.vectors, site, spread), 0.0)
    scale, drop = 1 / math.sqrt(noise_variance + variance), 0.0
    for target in range(len(spread)):
        spread[target] *= scale
    if root.objective == LOG_DETERMINANT:
        return math.log1p(variance / noise_variance)
    for target in range(len(spread)):
        drop += spread[target] * row_dot(root.weights, target, spread)
    return max(drop, 0.0)


@subroutine
def _add(total: Floats, factor: float, row: Floats) -> None:
    for i in range(len(total)):
        total[i] += factor * row[i]
