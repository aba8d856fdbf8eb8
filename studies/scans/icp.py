"""Point-to-plane ICP (Chen and Medioni 1992) for many poses at once. A pose takes the survey into the scan.

The survey's returns are fitted to the scan, not the reverse, since only the scan is dense enough to be a surface.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from jiban.core.arrays import Floats
from jiban.studies.scans.surface import Contact, View

Measure = Callable[[Floats], Contact]


def scales_of(poses: Floats) -> Floats:
    """Metres in a unit of the scan."""
    return np.asarray(1 / np.linalg.norm(poses[:, 0, :3], axis=1))


def carried(poses: Floats, points: Floats) -> Floats:
    return np.asarray(points @ poses[:, :3, :3].transpose(0, 2, 1) + poses[:, None, :3, 3])


def distances(poses: Floats, points: Floats, measure: Measure) -> Floats:
    """Metres above the scan's surface; infinite beside it."""
    contact = measure(carried(poses, points))
    return np.where(contact.covered, contact.distance * scales_of(poses)[:, None], np.inf)


def normal_equations(
    poses: Floats, points: Floats, measure: Measure, lever: float, width: float
) -> tuple[Floats, Floats]:
    """For a step of turn, shift and growth, each as the metres that it moves a point `lever` units from the middle.

    Returns above the surface may be plants and soon lose their weight; those beneath it keep pulling.
    """
    inside = carried(poses, points)
    contact = measure(inside)
    distance = contact.distance * scales_of(poses)[:, None]
    share = 1 / (1 + (distance / width) ** 2)
    weights = contact.covered * share * np.where(distance > 0, share, np.sqrt(share))
    growth = ((inside * contact.normal).sum(axis=-1) - contact.distance)[..., None]
    rows = np.concatenate([np.cross(inside, contact.normal) / lever, contact.normal, growth / lever], axis=-1)
    weighted = (rows * weights[..., None]).transpose(0, 2, 1)
    return weighted @ rows, -(weighted @ distance[..., None])


def stepped(poses: Floats, steps: Floats, lever: float) -> Floats:
    steps = steps / scales_of(poses)[:, None]
    change = np.tile(np.eye(4), (len(poses), 1, 1))
    growth = np.exp(np.clip(steps[:, 6] / lever, -0.1, 0.1))
    change[:, :3, :3] = Rotation.from_rotvec(steps[:, :3] / lever).as_matrix() * growth[:, None, None]
    change[:, :3, 3] = steps[:, 3:6]
    return np.asarray(change @ poses)


def lever_of(view: View) -> float:
    return 0.7 * view.surface.radius


def refined(
    poses: Floats, points: Floats, measure: Measure, lever: float, widths: Sequence[float], free: Floats
) -> Floats:
    """A step for each of `widths`, in metres. The columns of `free` span the steps that are allowed."""
    across = free.swapaxes(-1, -2)
    for width in widths:
        matrix, right = normal_equations(poses, points, measure, lever, width)
        steps = free @ np.linalg.solve(across @ matrix @ free + 0.05 * np.eye(free.shape[-1]), across @ right)
        poses = stepped(poses, steps[..., 0], lever)
    return poses
