"""Steps 2-1 to 3-1 of the clustering filter, on the lowest points of one block's cells."""

import math
from typing import TYPE_CHECKING

import numpy as np

from jiban.core.arrays import Array, Bytes, Floats, Indices, Mask
from jiban.core.progress import Progress
from jiban.filters.cluster.bridges import find_decks
from jiban.filters.cluster.ties import gentle_shares
from jiban.pointcloud.cells import cell_keys, lowest_by_key
from jiban.pointcloud.points import Points

if TYPE_CHECKING:
    from jiban.filters.cluster.method import Cluster

# The paper's codes, then Jiban's own.
LARGE, TIED, UNDECIDED, SMALL, RETURN_GROUND, RETURN_OBJECT = 10, 11, 14, 15, 31, 34
OTHER, IN_FOOTPRINT, BRIDGE, ON_SURFACE = 0, 1, 40, 41
GROUND_CODES = (LARGE, TIED, RETURN_GROUND, ON_SURFACE)

ROUNDS = 8  # times that steps 2-3 and 3-1 run, each tying to the ground that the last one found
WALL = 2.0  # m between neighbouring cells
RAISED = 0.8  # the share of its walls that lead down from a roof


class Mesh:
    """The nodes, at most one to a cell, and the links between those that are side by side."""

    def __init__(self, nodes: Points, cell: float) -> None:
        self.nodes, self.cell = nodes, cell
        self.xyz = np.array([nodes.x, nodes.y, nodes.z])
        self.keys, rows, columns = cell_keys(nodes.x, nodes.y, cell)
        self.shape = rows, columns
        node_at = np.full(rows * columns, -1, np.int32)
        node_at[self.keys] = np.arange(len(nodes))
        ends = np.concatenate([node_at[self.keys + 1], node_at[self.keys + columns]])
        self.a, self.b = np.tile(np.arange(len(nodes)), 2)[ends >= 0], ends[ends >= 0]
        east, north, self.rise = self.xyz[:, self.b] - self.xyz[:, self.a]
        self.run = np.maximum(np.hypot(east, north), cell / 2)  # two nodes may almost touch, and then slope is noise

    def laid_out(self, values: Array, empty: float) -> Array:
        grid = np.full(self.shape, empty, values.dtype)
        grid.ravel()[self.keys] = values
        return grid


def code_nodes(nodes: Points, known: Mask, cell: float, rules: "Cluster", progress: Progress) -> Bytes:
    """A code for each node. `known` nodes are ground whatever the rules say."""
    mesh = Mesh(nodes, cell)
    clusters = _join(mesh, rules)
    raised = _raised(mesh, clusters)
    codes = _code_by_area(np.bincount(clusters)[clusters] * cell**2, raised, rules)
    _remove_decks(mesh, codes, rules)
    codes[known] = LARGE
    _seed_bare_squares(mesh, clusters, raised, codes, rules)
    has_returns = (nodes.return_number > 1).any()
    may_be_ground = nodes.return_number > 1 if has_returns else np.ones(len(nodes), np.bool_)
    for _ in range(ROUNDS):
        progress.check()
        if not _tie(mesh, clusters, codes, may_be_ground, rules):
            break
    _remove_decks(mesh, codes, rules)
    codes[known] = LARGE
    return codes


def _join(mesh: Mesh, rules: "Cluster") -> Indices:
    """Step 2-1: each node's cluster."""
    from scipy.sparse import coo_array, csgraph

    count = len(mesh.nodes)
    gentle = np.abs(mesh.rise) <= mesh.run * math.tan(math.radians(rules.join_angle))
    a, b = mesh.a[gentle], mesh.b[gentle]
    joins = np.bincount(np.concatenate([a, b]), minlength=count) >= rules.join_neighbours
    kept = joins[a] & joins[b]
    graph = coo_array((np.ones(np.count_nonzero(kept), np.bool_), (a[kept], b[kept])), shape=(count, count))
    clusters: Indices = csgraph.connected_components(graph, directed=False)[1]
    return clusters


def _raised(mesh: Mesh, clusters: Indices) -> Mask:
    """The nodes of clusters that are walled in by drops, as roofs are, however large."""
    sizes = np.bincount(clusters)
    walls = (np.abs(mesh.rise) > WALL) & (clusters[mesh.a] != clusters[mesh.b])
    upper, lower = np.where(mesh.rise > 0, (mesh.b, mesh.a), (mesh.a, mesh.b))[:, walls]
    drops, climbs = (np.bincount(clusters[side], minlength=len(sizes)) for side in (upper, lower))
    raised: Mask = (drops > RAISED * (drops + climbs)) & (drops > 2 * np.sqrt(sizes))  # half a square's outline
    return raised[clusters]


def _code_by_area(areas: Floats, raised: Mask, rules: "Cluster") -> Bytes:
    """Step 2-2, from the area of each node's cluster."""
    codes = np.where(areas <= rules.min_building_area, SMALL, UNDECIDED).astype(np.uint8)
    codes[(areas >= rules.max_building_area) & ~raised] = LARGE
    return codes


def _remove_decks(mesh: Mesh, codes: Bytes, rules: "Cluster") -> None:
    if not rules.max_bridge_width:
        return
    heights, ground = mesh.laid_out(mesh.nodes.z, np.nan), mesh.laid_out(np.isin(codes, GROUND_CODES), False)
    codes[find_decks(heights, ground, mesh.cell, rules.max_bridge_width).ravel()[mesh.keys]] = BRIDGE


def _seed_bare_squares(mesh: Mesh, clusters: Indices, raised: Mask, codes: Bytes, rules: "Cluster") -> None:
    """Under forest no cluster is large. There, the lowest one in each building-sized square is ground."""
    from scipy.ndimage import maximum_filter

    side = 2 * round(math.sqrt(rules.max_building_area) / 2 / mesh.cell) + 1
    has_ground = maximum_filter(mesh.laid_out(codes == LARGE, False), side).ravel()[mesh.keys]
    keys, rows, columns = cell_keys(mesh.nodes.x, mesh.nodes.y, side * mesh.cell / 2)
    lowest = lowest_by_key(keys, mesh.nodes.x, mesh.nodes.y, mesh.nodes.z, rows * columns)
    lowest = lowest[lowest >= 0]
    seeds = lowest[~has_ground[lowest] & ~raised[lowest]]
    codes[np.isin(clusters, clusters[seeds]) & (codes != BRIDGE)] = LARGE


def _tie(mesh: Mesh, clusters: Indices, codes: Bytes, may_be_ground: Mask, rules: "Cluster") -> bool:
    """Steps 2-3 and 3-1, once. Returns whether any more ground was found."""
    ground = np.isin(codes, GROUND_CODES)
    if not ground.any():
        return False
    sizes = np.bincount(clusters)
    open_nodes = (codes == UNDECIDED) | (codes == RETURN_OBJECT)
    undecided = np.flatnonzero(np.bincount(clusters, open_nodes) * (sizes * mesh.cell**2 > rules.min_building_area))
    centres = np.array([np.bincount(clusters, row)[undecided] for row in mesh.xyz]) / sizes[undecided]
    singles = np.flatnonzero(may_be_ground & (open_nodes | (codes == SMALL)))
    limits = np.concatenate(
        [
            2 * math.tan(math.radians(rules.cluster_angle)) / (np.sqrt(sizes[undecided]) + 1),
            np.full(len(singles), math.tan(math.radians(rules.return_angle))),
        ]
    )
    shares = gentle_shares(mesh.xyz[:, ground], np.hstack([centres, mesh.xyz[:, singles]]), limits)
    codes[singles] = np.where(shares[len(undecided) :] >= rules.return_share - 1e-4, RETURN_GROUND, RETURN_OBJECT)
    codes[np.isin(clusters, undecided[shares[: len(undecided)] >= rules.cluster_share - 1e-4]) & open_nodes] = TIED
    return not np.array_equal(np.isin(codes, GROUND_CODES), ground)
