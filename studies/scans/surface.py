"""The solid surface of a scan: evenly spaced samples with normals, and its lowest side seen from one direction."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.errors import DataError
from jiban.core.language import tr

LEAST_POINTS = 200
ACROSS = 150  # samples
VIEW_CELLS = 80  # across
NEIGHBOURS = 12


class Contact(NamedTuple):
    """How points meet a surface, in its units."""

    distance: Floats  # along `normal`
    normal: Floats
    covered: Mask  # the scan has surface above or below them


def cells_of(points: Floats, size: float) -> Indices:
    """A number from 0 for each point's square or cube."""
    steps = ((points - points.min(axis=0)) / size).astype(np.int64)
    return np.unique(np.ravel_multi_index(tuple(steps.T), tuple(steps.max(axis=0) + 1)), return_inverse=True)[1]


def voxel_means(points: Floats, size: float) -> Floats:
    cells = cells_of(points, size)
    return np.column_stack([np.bincount(cells, values) for values in points.T]) / np.bincount(cells)[:, None]


def main_plane(points: Floats, tolerance: float) -> Floats:
    """The normal of the plane that most points lie near, so that trunks and crowns do not tip it."""
    random = np.random.default_rng(0)
    some = points[random.integers(len(points), size=3000)]
    a, b, c = some[:900].reshape(3, -1, 3)
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    near = np.abs(some @ normals.T - (a * normals).sum(axis=1)) < tolerance
    weights = near[:, np.argmax(near.sum(axis=0) * normals.any(axis=1))] + 1e-9
    for _ in range(4):
        centred = some - np.average(some, axis=0, weights=weights)
        normal = np.linalg.eigh((centred.T * weights) @ centred)[1][:, 0]
        weights = np.exp(-((centred @ normal / (3 * tolerance)) ** 2)) + 1e-9
    return np.asarray(normal)


def basis_of(up: Floats) -> Floats:
    """A rotation that turns `up` into z."""
    x = np.cross(np.eye(3)[np.argmin(np.abs(up))], up)
    x /= np.linalg.norm(x)
    return np.array([x, np.cross(up, x), up])


class Surface:
    """About its own middle, in the scan's units. Foliage and strays are left out, and noise is averaged."""

    def __init__(self, points: Floats, unit: float | None = None) -> None:
        """`unit` is the scan's in metres, if that is known."""
        reach = np.linalg.norm(points - np.median(points, axis=0), axis=1)
        if len(points) < LEAST_POINTS or not (rough := np.quantile(reach, 0.9)) > 0:
            raise DataError(tr("The scan has too few points to be placed by its shape."))
        points = points[reach < 4 * rough]
        even = voxel_means(points, rough / 15)
        even = even[np.bincount(cells_of(points, rough / 15)) >= min(len(points) / len(even) / 10, 4)]
        self.middle: Floats = even.mean(axis=0)
        self.radius = float(np.quantile(np.linalg.norm(even - self.middle, axis=1), 0.97))
        size = 2 * self.radius / ACROSS
        size = float(np.clip(size, 0.05 / unit, max(0.12 / unit, size / 3))) if unit else size
        samples = voxel_means(points - self.middle, size)
        if len(samples) < LEAST_POINTS / 2:
            raise DataError(tr("The scan has too few points to be placed by its shape."))
        gaps, near = cKDTree(samples).query(samples, NEIGHBOURS)
        centres = samples[near].mean(axis=1)
        spread = samples[near] - centres[:, None]
        variances, directions = np.linalg.eigh(spread.transpose(0, 2, 1) @ spread)
        thickness, normals = variances[:, 0] / (variances[:, 1] + 1e-300), directions[:, :, 0]
        self.spacing = float(np.median(gaps[:, -1])) / 2
        solid = (thickness <= max(0.2, np.quantile(thickness, 0.4))) & (gaps[:, -1] < 5 * self.spacing)
        agreement = np.abs(np.einsum("nkc,nc->nk", normals[near], normals)).mean(axis=1)
        solid &= (agreement >= min(0.75, np.quantile(agreement, 0.6))) & (solid[near].mean(axis=1) >= 0.4)
        if solid.sum() < LEAST_POINTS / 4:
            raise DataError(tr("The scan has too few points to be placed by its shape."))
        samples -= normals * ((samples - centres) * normals).sum(axis=1, keepdims=True) / 2
        self.points, self.normals = samples[solid], normals[solid]
        self.tree = cKDTree(self.points)


@dataclass(frozen=True, eq=False)
class View:
    """A surface as heights along one direction, which may be its true up."""

    surface: Surface
    basis: Floats
    cell: float
    table: Floats  # (cells, cells, 4): height, its two slopes, and whether it is known

    @classmethod
    def of(cls, surface: Surface, up: Floats) -> "View":
        basis = basis_of(up)
        cell = max(2 * surface.radius / VIEW_CELLS, 1.3 * surface.spacing)
        side = 2 * int(1.25 * surface.radius / cell) + 3
        turned = surface.points @ basis.T
        steps = np.rint(turned[:, :2] / cell).astype(np.int64) + side // 2
        inside = ((steps > 0) & (steps < side - 1)).all(axis=1)
        cells, z, lowest = steps[inside] @ [side, 1], turned[inside, 2], np.full(side * side, np.inf)
        np.minimum.at(lowest, cells, z)
        low = z < lowest[cells] + 2 * cell
        counts = np.bincount(cells[low], minlength=side * side).reshape(side, side)
        heights = np.bincount(cells[low], z[low], side * side).reshape(side, side) / np.maximum(counts, 1)
        nearest = ndimage.distance_transform_edt(counts == 0, return_distances=False, return_indices=True)
        heights = heights[tuple(nearest)]
        slopes = np.gradient(ndimage.gaussian_filter(heights, 0.8), cell)
        return cls(surface, basis, cell, np.dstack([heights, *slopes, counts > 0]))

    def rough_contact(self, points: Floats) -> Contact:
        """By the heights alone, which is quick."""
        turned, side = points @ self.basis.T, len(self.table)
        steps = np.clip(np.rint(turned[..., :2] / self.cell), -(side // 2), side // 2).astype(np.int64)
        found = self.table.reshape(-1, 4).take((steps[..., 0] + side // 2) * side + steps[..., 1] + side // 2, axis=0)
        (height, dx, dy, known), off = np.moveaxis(found, -1, 0), turned[..., :2] - steps * self.cell
        upward = 1 / np.sqrt(1 + dx * dx + dy * dy)
        distance = (turned[..., 2] - height - dx * off[..., 0] - dy * off[..., 1]) * upward
        return Contact(distance, np.stack([-dx * upward, -dy * upward, upward], axis=-1) @ self.basis, known > 0)

    def contact(self, points: Floats) -> Contact:
        """By the nearest sample's plane, which holds on steep faces too. A negative distance is under the surface."""
        rough, surface = self.rough_contact(points), self.surface
        gap, nearest = surface.tree.query(points, distance_upper_bound=4 * surface.spacing)
        nearest = np.minimum(nearest, len(surface.points) - 1)
        normal = surface.normals[nearest]
        normal *= np.where((normal * rough.normal).sum(axis=-1, keepdims=True) < 0, -1, 1)
        distance = ((points - surface.points[nearest]) * normal).sum(axis=-1)
        over = gap**2 - distance**2 < (1.2 * surface.spacing) ** 2
        covered = over | (rough.covered & (np.abs(rough.distance) > 2 * surface.spacing))
        return Contact(
            np.where(over, distance, rough.distance), np.where(over[..., None], normal, rough.normal), covered
        )
