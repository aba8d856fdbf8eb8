"""Finds the spike, pit or little clump at a place: the ground points that stand clear of the ground round them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from jiban.core.arrays import Floats, Indices, Mask
from jiban.pointcloud.classes import LOW_NOISE, UNCLASSIFIED
from jiban.pointcloud.cloud import Cloud
from jiban.terrain.triangulation import FRAME, locate, snap, triangulate

SIZES = (3, 8, 20, 50, 125, 300, 800, 2000, 5000, 12_000)  # points that a ring may enclose
WIDEST = 5.0  # m; a ring round more than a few points is no wider than this radius
FEW = 50
RING = (14, 200)  # the fewest and the most points in a ring
SEARCHED = (6.0, 15.0, 40.0)  # m
CLEAR = 0.06  # m off the ground, besides three times its roughness
NEIGHBOURS = 30
ALONE = 0.5  # share of its height by which it clears every line between opposite neighbours
CONTRAST = 1.5  # a spike's tip is at least this many times as far off


class Spike(NamedTuple):
    indices: Indices  # the tip first
    height: float  # m over the ground; negative for a pit
    contrast: float  # the height over what the ground's roughness explains

    @property
    def new_class(self) -> int:
        """A pit becomes noise, or the next filter would start from it."""
        return UNCLASSIFIED if self.height > 0 else LOW_NOISE


def find_spike(cloud: Cloud, x: float, y: float, radius: float) -> Spike | None:
    """The one that stands out most within `radius` metres. A ridge, a bank or a step is none: it has no ring."""
    near = _ground_near(cloud, x, y)
    if len(near) < 8:
        return None
    points = cloud.points[near]
    xyz: Floats = np.column_stack((points.x - np.float64(x), points.y - np.float64(y), points.z))
    aimed = np.hypot(xyz[:, 0], xyz[:, 1]) <= radius
    aimed[_corners_under_click(xyz)] = True  # in sparse ground a spike's flanks reach far from its one point
    rough = np.where(aimed, _misfits(xyz, np.argsort(np.hypot(xyz[:, 0], xyz[:, 1]))[: aimed.sum() + FEW], 3), np.nan)
    centres = (np.zeros(2), xyz[np.nanargmax(rough), :2], xyz[np.nanargmin(rough), :2])
    found = [spike for centre in centres for spike in _spikes_round(xyz - np.r_[centre, 0], aimed)]
    if not found:
        return None
    best = max(found, key=lambda spike: spike.contrast)
    # A small ring may see only the tip, so a wider one that is nearly as sure has the last word.
    wider = (s for s in found if s.contrast > 0.6 * best.contrast and np.isin(best.indices, s.indices).all())
    best = max(wider, key=lambda spike: len(spike.indices))
    return best._replace(indices=near[best.indices])


def _ground_near(cloud: Cloud, x: float, y: float) -> Indices:
    for radius in SEARCHED:
        near = cloud.index.near(x, y, radius)
        near = cloud.ground_among(near)
        if len(near) > 4 * FEW:
            break
    most = 2 * SIZES[-1]
    if len(near) > most:
        near = near[np.argpartition(np.hypot(cloud.points.x[near] - x, cloud.points.y[near] - y), most)[:most]]
    return near


def _corners_under_click(xyz: Floats) -> Indices:
    nearest = np.argsort(np.hypot(xyz[:, 0], xyz[:, 1]))[: 4 * FEW]
    x, y, z = np.ascontiguousarray(xyz[nearest].T, np.float32)
    xy, triangles, point_of = triangulate(x, y, z, 2 * SEARCHED[-1])
    corners = triangles[locate(xy, triangles, 0, snap(0.0), snap(0.0)), :3]
    return np.asarray(nearest[np.r_[0, point_of[corners[corners >= FRAME]]]])


def _misfits(xyz: Floats, fitted: Indices, terms: int = 6) -> Floats:
    """Every point's height over a plane (3 terms) or a quadric (6) that ignores the outliers among `fitted`."""
    u, v = (xyz[:, :2] / max(np.abs(xyz[fitted, :2]).max(), 1e-3)).T
    basis = np.column_stack((np.ones(len(u)), u, v, u * v, u * u - v * v, u * u + v * v)[:terms])
    heights = xyz[:, 2] - np.median(xyz[fitted, 2])
    rows, wanted = basis[fitted], heights[fitted]
    stiffness = np.diag([1e-9, 1e-4, 1e-4, 0.003, 0.003, 0.03][:terms])  # a ring says little about its own middle
    weights = 1 / (1 + (wanted / (3 * np.median(np.abs(wanted)) + 0.01)) ** 2)
    for _ in range(5):
        weighed = rows.T * (weights / weights.sum())
        shape = np.linalg.solve(weighed @ rows + stiffness, weighed @ wanted)
        miss = np.abs(wanted - rows @ shape)
        weights = 1 / (1 + (miss / (3 * np.sort(miss)[len(miss) // 2] + 0.01)) ** 2) ** 2
    return np.asarray(heights - basis @ shape)


def _spikes_round(xyz: Floats, aimed: Mask) -> list[Spike]:
    """What stands out inside ever wider rings round the origin."""
    away = np.hypot(xyz[:, 0], xyz[:, 1])
    order, found = np.argsort(away), []
    for size in SIZES:
        seen = order[: size + max(size, RING[0])]
        if len(seen) < size + 5 or (size > FEW and away[order[size]] > WIDEST):
            break
        spike = _inside_ring(xyz[seen], size, aimed[seen])
        if spike and _stands_alone(xyz[order[: len(seen) + FEW]], spike):
            found.append(spike._replace(indices=seen[spike.indices]))
    return found


def _inside_ring(xyz: Floats, size: int, aimed: Mask) -> Spike | None:
    """The first `size` points are inside the ring, and the rest make it."""
    ring = np.arange(size, len(xyz), (len(xyz) - size) // RING[1] + 1)
    over = _misfits(xyz, ring)
    # Few points fit any surface closely, so their scatter is taken for more than it seems.
    roughness = np.sort(np.abs(over[ring]))[int(0.75 * len(ring))] * (0.9 + 8 / len(ring))
    clear = CLEAR + 3 * roughness
    tip = int(np.argmax(np.abs(over[:size]) * aimed[:size]))
    if not aimed[tip] or abs(over[tip]) < CONTRAST * clear:
        return None
    off = np.flatnonzero(over * np.sign(over[tip]) > max(clear, min(0.1 * abs(over[tip]), 0.3)))
    spacing = np.hypot(*xyz[-1, :2]) * np.sqrt(np.pi / len(xyz))
    pairs = KDTree(xyz[off, :2]).query_pairs(2.2 * spacing, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), np.int8), pairs.T), shape=(len(off), len(off)))
    clumps = connected_components(links, directed=False)[1]
    clump = off[clumps == clumps[np.searchsorted(off, tip)]]
    clump = clump[np.argsort(-np.abs(over[clump]))]
    return Spike(clump, float(over[tip]), float(abs(over[tip]) / clear)) if clump.max() < size else None


def _stands_alone(xyz: Floats, spike: Spike) -> bool:
    rest = (np.delete(xyz, spike.indices, axis=0) - xyz[spike.indices[0]]) * (1, 1, np.sign(spike.height))
    rest = rest[np.argsort(np.hypot(rest[:, 0], rest[:, 1]))[:NEIGHBOURS]]
    on_step = np.mean(np.abs(rest[:, 2]) < 0.1 * abs(spike.height)) > 0.25  # the ground goes on at its level
    return not on_step and _highest_chord(rest) < -ALONE * abs(spike.height)


def _highest_chord(xyz: Floats) -> float:
    """The height at the origin of the highest line between points on opposite sides: along a crest, about 0."""
    away = np.hypot(xyz[:, 0], xyz[:, 1]) + 1e-6
    heights, bearings = xyz[:, 2], xyz[:, :2] / away[:, None]
    chords = (heights * away[:, None] + heights[:, None] * away) / (away + away[:, None])
    return float(np.max(chords[bearings @ bearings.T < -0.94], initial=-np.inf))
