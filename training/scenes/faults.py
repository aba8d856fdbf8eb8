"""Simulated faults of real sensors, for any scene: low noise, mirror images, thick surfaces and image matching."""

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Floats, Indices
from jiban.pointcloud.cells import cell_keys, lowest_by_key
from jiban.pointcloud.points import Points
from training.scenes.landscape import between
from training.scenes.scan import Scene

THICKEST = 0.25  # m from the true surface beyond which a point of a thick one is no longer ground
Random = np.random.Generator


def with_faults(scene: Scene, random: Random) -> Scene:
    """Each fault by lot."""
    if random.random() < 0.15:
        scene = photographed(scene, random)
    dense, is_single = density(scene), scene.points.return_count.max() < 2
    if dense > 8 and random.random() < (0.45 if dense > 20 and is_single else 0.12):
        scene = thickened(scene, random)
    clean = scene
    for fault, chance in ((scattered_noise, 0.3), (noise_clumps, 0.15), (noise_streaks, 0.1), (mirror_image, 0.12)):
        if clean.ground.sum() > 50 and random.random() < chance:
            scene = scene.joined(fault(clean, random))
    points, lot = scene.points, random.random()
    if lot < 0.3:
        scene = scene._replace(points=Points.of(points.x, points.y, points.z, 1, 1))
    elif lot < 0.34:  # a delivery of last returns only
        scene = scene.part(points.return_number >= points.return_count)
    return scene


def density(scene: Scene) -> float:
    keys = cell_keys(scene.points.x, scene.points.y, 2.0)[0]
    return len(keys) / 4 / np.count_nonzero(np.bincount(keys))


def _sunk(scene: Scene, under: Indices, depth: Floats, random: Random, shift: Floats | float = 0.0) -> Scene:
    """New points at a depth below the terrain under some of the scene's."""
    source = scene.points[under]
    x, y = np.array([source.x, source.y]) + shift
    returns = [(source.return_number, source.return_count), (source.return_count,) * 2, (1, 1)][random.integers(3)]
    points = Points.of(x, y, source.z - scene.height[under] - depth, *returns)
    return Scene(points, np.zeros(len(under), np.bool_), -depth, np.ones(len(under), np.float32))


def _near_terrain(scene: Scene) -> Indices:
    """The points whose height over the terrain is known."""
    return np.flatnonzero((scene.worth > 0) & (scene.height != 5))


def scattered_noise(scene: Scene, random: Random) -> Scene:
    is_heavy = random.random() < 0.55
    share = random.uniform(0.005, 0.04) if is_heavy else between(random, 0.0003, 0.01)
    # One reflection where no ground is seen could not be told from the ground, so only heavy noise goes there.
    among = _near_terrain(scene) if is_heavy and random.random() < 0.7 else np.flatnonzero(scene.ground)
    count = min(int(len(scene.points) * share), int(scene.ground.sum() * (1 if is_heavy else 0.05))) + 1
    least, most = between(random, 0.5, 2), between(random, 3, 40)
    depth = (
        random.uniform(least, most, count) if random.random() < 0.6 else least * (most / least) ** random.random(count)
    )
    return _sunk(
        scene, random.choice(among, count), depth, random, random.normal(0, random.choice([0, 0.15]), (2, count))
    )


def noise_clumps(scene: Scene, random: Random) -> Scene:
    """Dense blobs, as image matching and multipath leave them."""
    size, dense = between(random, 0.3, 2.5), density(scene)
    each = int(min(dense * between(random, 0.15, 3) * 6 * size**2, 1200)) + 3
    most = len(scene.points) / dense / (60 * size**2)
    centres = random.choice(np.flatnonzero(scene.ground), int(min(between(random, 2, 40), most)) + 1)
    depth = np.repeat(random.uniform(1.5 + size / 2, between(random, 5, 25), len(centres)), each)
    depth = np.maximum(depth + random.normal(0, between(random, 0.04, 0.7), len(depth)), 0.6)
    blobs = _sunk(scene, np.repeat(centres, each), depth, random, random.normal(0, size, (2, len(depth))))
    return _still_under(blobs, scene)


def noise_streaks(scene: Scene, random: Random) -> Scene:
    """Runs of pulses that came back late, along a scan line or a glass front."""
    ground, parts = np.flatnonzero(scene.ground), []
    x, y = scene.points.x[ground], scene.points.y[ground]
    for centre in random.integers(0, len(ground), random.integers(1, 6)):
        turn, dx, dy = random.uniform(0, np.pi), x - x[centre], y - y[centre]
        along, across = dx * np.cos(turn) + dy * np.sin(turn), dy * np.cos(turn) - dx * np.sin(turn)
        run = ground[(abs(along) < between(random, 1, 18)) & (abs(across) < between(random, 0.7, 3))]
        run = random.permutation(run)[: min(int(len(run) * random.uniform(0.1, 0.9)) + 1, 100)]
        fall = between(random, 2 + len(run) / 8, 35)
        parts.append((run, fall * (1 + random.normal(0, between(random, 0.01, 0.2), len(run))).clip(0.3)))
    under, depth = map(np.concatenate, zip(*parts, strict=True))
    return _sunk(scene, under, depth, random, random.normal(0, 0.4, (2, len(under))))


def mirror_image(scene: Scene, random: Random) -> Scene:
    """What stands in one place, or the slope there, upside down under the most open and level ground nearby."""
    points, ground = scene.points, np.flatnonzero(scene.ground)
    radius, terrain = between(random, 4, 25), points.z - scene.height
    places = random.choice(ground, 8)
    discs = [np.hypot(points.x - points.x[k], points.y - points.y[k]) < radius for k in places]
    water = int(np.argmin([terrain[disc].std() + 3 * (1 - scene.ground[disc].mean()) for disc in discs]))
    level, source = terrain[discs[water]].min(), int(np.argmax([points.z[disc].std() for disc in discs]))
    seen = np.flatnonzero(discs[source] & (random.random(len(points)) < between(random, 0.05, 1)))
    x, y = (v[seen] - v[places[source]] + v[places[water]] for v in (points.x, points.y))
    depth = points.z[seen] - terrain[discs[source]].min()
    image = _sunk(scene, seen, depth, random).moved(x, y, level - depth)
    return _still_under(image, scene)


def _still_under(noise: Scene, scene: Scene) -> Scene:
    """Only the noise that has ground over it, where it has been moved to."""
    ground = scene.points[scene.ground]
    cell = max(1.0, 2 * (density(scene) * scene.ground.mean()) ** -0.5)
    keys, rows, columns = cell_keys(np.r_[ground.x, noise.points.x], np.r_[ground.y, noise.points.y], cell)
    lowest = lowest_by_key(keys[: len(ground)], ground.x, ground.y, ground.z, rows * columns)[keys[len(ground) :]]
    height = np.where(lowest >= 0, noise.points.z - ground.z[lowest], 0)
    return noise._replace(height=height).part(height < -0.5)


def thickened(scene: Scene, random: Random) -> Scene:
    """Every surface smeared: by 5 to 15 cm as cheap scanners do, or up to a metre as poor image matching does."""
    points = scene.points
    smear = between(random, 0.05, 0.15) if density(scene) < 15 or random.random() < 0.3 else random.uniform(0.12, 0.5)
    error = smear * (
        random.normal(size=len(points)) if random.random() < 0.5 else random.standard_t(3, len(points)) * 0.7
    )
    if random.random() < 0.5:  # worse in some places than in others
        error *= 1 + 0.7 * np.sin(points.x / between(random, 2, 12)) * np.sin(points.y / between(random, 2, 12))
    height = scene.height + error
    worth = scene.worth * np.where(scene.ground & (abs(abs(error) - THICKEST) < 0.05), 0, 1).astype(np.float32)
    return Scene(
        scene.moved(points.x, points.y, points.z + error).points, scene.ground & (abs(error) < THICKEST), height, worth
    )


def photographed(scene: Scene, random: Random) -> Scene:
    """Only the top surface, smoothed and sampled densely; unless that would show too little ground."""
    points = scene.points
    cell = max(0.5, 1.6 * density(scene) ** -0.5)
    if cell > 1.1:
        return scene
    keys, rows, columns = cell_keys(points.x, points.y, cell)
    top = lowest_by_key(keys, points.x, points.y, -points.z, rows * columns).reshape(rows, columns)
    away, nearest = ndimage.distance_transform_edt(top < 0, return_indices=True)
    top = top[tuple(nearest)]
    cover = ndimage.grey_closing(np.where(scene.ground[top], 0, scene.height[top]), random.choice([1, 3]))
    terrain = ndimage.uniform_filter(points.z[top] - scene.height[top], 2)
    if np.mean(cover[away < 1.5] < 0.2) < 0.25 or np.mean(np.hypot(*np.gradient(terrain, cell)) > 1.5) > 0.05:
        return scene
    side = min(between(random, 45, 90) / cell, rows - 1, columns - 1)
    count = int(min(between(random, 10, 80) * (side * cell) ** 2, 150_000))
    places = random.uniform(0, side, (2, count)) + np.c_[[random.uniform(0, n - 1 - side) for n in (rows, columns)]]
    cover = ndimage.gaussian_filter(cover, random.choice([0.01, 0.01, 0.6]))
    at = (cover, terrain, away, np.hypot(*np.gradient(cover, cell)), scene.worth[top])
    height, land, away, steep, worth = (ndimage.map_coordinates(raster, places, order=1) for raster in at)
    error = random.normal(0, between(random, 0.01, 0.06), count)
    matched = Points.of(places[1] * cell, places[0] * cell, land + height + error, 1, 1)
    found = Scene(matched, height < 0.1, height + error, worth * ((height < 0.1) | (height > 0.3)))
    return found.part((away < 1.5) & ((steep < 2.5) | (random.random(count) < random.choice([0.02, 0.3, 1]))))
