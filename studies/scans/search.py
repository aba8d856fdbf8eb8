"""Rough poses of a scan, by correlating its relief with the survey's at every heading (masked NCC, Padfield 2012)."""

import numpy as np
from scipy import fft, ndimage

from jiban.core.arrays import Floats
from jiban.studies.scans.surface import View, basis_of

HEADINGS = 60


def _relief(points: Floats, cell: float, half: int, width: float) -> tuple[Floats, Floats]:
    """Heights less their trend over `width` metres, and where they are known. Tall things count no more than stones."""
    side = 2 * half + 1
    steps = np.rint(points[:, :2] / cell).astype(np.int64) + half
    inside = ((steps >= 0) & (steps < side)).all(axis=1)
    cells = steps[inside] @ [side, 1]
    counts = np.bincount(cells, minlength=side * side).reshape(side, side)
    heights = np.bincount(cells, points[inside, 2], side * side).reshape(side, side) / np.maximum(counts, 1)
    weights = [ndimage.gaussian_filter(1.0 * (counts > 0), w / cell) + 1e-9 for w in (0.2, width)]
    fine, trend = (ndimage.gaussian_filter(heights, w / cell) / s for w, s in zip((0.2, width), weights, strict=True))
    known = 1.0 * (weights[0] > 0.08)
    return np.tanh((fine - trend) / 0.4) * known, known


def rough_poses(
    view: View, scale: float, lowest: Floats, normal: Floats, reach: float, count: int
) -> tuple[Floats, Floats]:
    """Matrices from the survey to the scan, and how well each correlates.

    `lowest` is about the given place, `normal` is what the view's up is taken to be there, and `scale` is the metres
    in a unit of the scan.
    """
    radius, basis = view.surface.radius * scale, basis_of(normal)
    cell, width = max(radius / 22, 0.3), float(np.clip(radius / 5, 0.8, 3))
    own_half = int(1.1 * radius / cell) + 1
    shifts = int(reach / max(normal[2], 0.6) / cell) + 1
    turned = lowest @ basis.T
    relief, known = _relief(turned, cell, own_half + shifts, width)
    rows, columns = np.nonzero(view.table[..., 3])
    own = np.c_[(np.c_[rows, columns] - len(view.table) // 2) * view.cell, view.table[rows, columns, 0]] * scale
    own_relief = _relief(own, cell, own_half, width)
    angles = np.arange(HEADINGS) * 2 * np.pi / HEADINGS
    cos, sin = np.cos(angles)[:, None, None], np.sin(angles)[:, None, None]
    u, v = np.mgrid[-own_half : own_half + 1, -own_half : own_half + 1]
    places = np.array([cos * u + sin * v, cos * v - sin * u]) + own_half
    template, mask = (ndimage.map_coordinates(each, places, np.float32, order=1) for each in own_relief)
    shape = (fft.next_fast_len(len(relief), real=True),) * 2

    def correlated(fixed: Floats, moving: Floats) -> Floats:
        product = fft.rfft2(fixed.astype(np.float32), shape) * fft.rfft2(moving, shape).conj()
        return np.asarray(fft.irfft2(product, shape)[:, : 2 * shifts + 1, : 2 * shifts + 1])

    energy = np.maximum(correlated(relief**2, mask), 1e-3) * np.maximum(correlated(known, template**2), 1e-3)
    overlap = np.maximum(correlated(known, mask), 0) / max(mask[0].sum(), 1)
    scores = correlated(relief, template) / np.sqrt(energy) * np.sqrt(overlap)
    offsets = np.moveaxis(np.mgrid[-shifts : shifts + 1, -shifts : shifts + 1], 0, -1) * cell
    scores[:, np.linalg.norm(offsets @ basis[:2, :2], axis=-1) > reach] = -2
    peaks = np.argwhere(
        (scores == ndimage.maximum_filter(scores, 3, mode=("wrap", "nearest", "nearest"))) & (scores > -2)
    )
    peaks = peaks[np.argsort(-scores[tuple(peaks.T)], kind="stable")[:count]]
    poses = np.tile(np.eye(4), (len(peaks), 1, 1))
    c, s = np.cos(angles[peaks[:, 0]]), np.sin(angles[peaks[:, 0]])
    poses[:, 0, 0], poses[:, 0, 1], poses[:, 1, 0], poses[:, 1, 1] = c, s, -s, c
    poses[:, :2, 3] = -np.einsum("nij,nj->ni", poses[:, :2, :2], offsets[peaks[:, 1], peaks[:, 2]])
    poses[:, :3, :3] = poses[:, :3, :3] @ basis
    poses[:, :3] = view.basis.T @ poses[:, :3] / scale
    return poses, scores[tuple(peaks.T)]
