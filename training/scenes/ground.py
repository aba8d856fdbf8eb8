"""Simulated surveys with known ground, for training and testing `auto`: hills, cliffs, forest, towns and bridges."""

import numpy as np

from training.scenes.face import rock_face
from training.scenes.landscape import Landscape, between
from training.scenes.scan import Scene, scan

Canopy = tuple[float, float]  # the share of the land under trees, and the share of the pulses that pass them


def _town(place: Landscape) -> Canopy:
    random = place.random
    slope = random.uniform(0.15, 0.6) if random.random() < 0.3 else between(random, 0.005, 0.15)
    place.hills(slope)
    if random.random() < 0.15 + slope:
        place.terraces(between(random, 1, 5))
    for _ in range(int(random.uniform(0, 250) * slope)):
        place.garden(random.choice([0.3, 0.3, random.uniform(0, 3)]))
    for _ in range(random.integers(0, 4)):
        place.platform()
    for _ in range(random.poisson(0.8)):
        place.well()
    if random.random() < 0.6:
        place.crossing()
    turn, largest, built = (
        random.uniform(0, np.pi),
        between(random, 15, 150 if slope < 0.15 else 40),
        random.uniform(0.1, 0.65 - slope / 2),
    )
    for _ in range(200):
        if np.mean(place.solid[::4, ::4] > -np.inf) < built:
            place.building(between(random, 5 + largest / 12, largest), turn + (random.random() < 0.3) * random.random())
    for _ in range(random.integers(0, place.size**2 // 150)):
        place.box(random.uniform(2, 6), random.uniform(1.5, 2.4), random.uniform(1, 2.6))
    for _ in range(random.integers(0, 25)):
        place.box(random.uniform(8, 40), random.uniform(0.4, 1.5), random.uniform(0.9, 2.5))
    return random.uniform(0.02, 0.35 + slope / 2), between(random, 0.1, 0.6)


def _forest(place: Landscape) -> Canopy:
    random = place.random
    place.hills(random.uniform(0.05, 1.0))
    if random.random() < 0.25:
        place.cliff(between(random, 3, 25))
    for _ in range(random.choice([0, 0, 1, 2])):
        place.ridge()
    return min(random.uniform(0.6, 1.2), 1), between(random, 0.015, 0.4)


def _jungle(place: Landscape) -> Canopy:
    _forest(place)
    return 1, between(place.random, 0.003, 0.05)


def _cliff(place: Landscape) -> Canopy:
    random = place.random
    place.hills(between(random, 0.02, 0.5))
    shore = np.quantile(place.land, random.uniform(0.3, 1))
    place.cliff(between(random, 8, 110))
    if random.random() < 0.5:
        sea = place.land < min(shore, np.quantile(place.land, 0.4))
        place.land[sea] = place.land[sea].max(initial=-1e3)
        place.void |= sea & (random.random() < 0.6)
    return max(random.uniform(-0.5, 0.7), 0), between(random, 0.05, 0.6)


def _country(place: Landscape) -> Canopy:
    random = place.random
    place.hills(between(random, 0.02, 0.5))
    for _ in range(random.integers(0, 3)):
        place.cliff(between(random, 2, 20))
    for _ in range(random.integers(0, 3)):
        place.earthwork()
    if random.random() < 0.3:
        place.terraces(between(random, 1, 5))
    if random.random() < 0.6:
        place.crossing()
    for _ in range(random.integers(0, 25)):
        place.building(between(random, 6, 35), None)
    return random.uniform(0, 0.6), between(random, 0.15, 0.7)


def _bridges(place: Landscape) -> Canopy:
    random = place.random
    place.hills(between(random, 0.005, 0.12))
    place.crossing(widest=random.choice([5, 13]))
    for _ in range(random.integers(0, 6)):
        place.building(between(random, 6, 18), None)
    return random.uniform(0, 0.3), between(random, 0.15, 0.7)


def _earthworks(place: Landscape) -> Canopy:
    random = place.random
    place.hills(between(random, 0.01, 0.4))
    if random.random() < 0.4:
        place.terraces(between(random, 0.5, 3))
    for _ in range(random.integers(3, 12) * place.size // 120):
        place.earthwork()
    if place.size > 100 and random.random() < 0.4:
        place.crossing()
    return random.uniform(0, 0.95), between(random, 0.08, 0.6)


def _towers(place: Landscape) -> Canopy:
    random = place.random
    place.hills(between(random, 0.03, 0.6))
    for _ in range(random.integers(1, 5)):
        place.tower()
    return max(random.uniform(-0.8, 0.8), 0), between(random, 0.1, 0.6)


def _crags(place: Landscape) -> Canopy:
    random = place.random
    place.hills(between(random, 0.15, 0.9))
    for _ in range(random.integers(0, 3)):
        place.cliff(between(random, 4, 40))
    outcrops = np.clip(place.noise(between(random, 25, 70)) * 2, 0, 1)
    place.land += (
        outcrops * between(random, 0.4, 1.8) * (abs(place.noise(between(random, 5, 14))) * 2 + 0.4 * place.noise(3))
    )
    return max(random.uniform(-0.6, 0.25), 0), between(random, 0.3, 0.7)


def _village(place: Landscape) -> Canopy:
    random = place.random
    place.hills(between(random, 0.02, 0.3))
    for _ in range(random.integers(0, 6)):
        place.garden(random.uniform(0, 3))
    for _ in range(random.integers(1, 5)):
        place.annex()
    for _ in range(random.integers(0, 8)):
        place.box(random.uniform(2, 8), random.uniform(1.5, 4), random.uniform(1.2, 2.8))
    return random.uniform(0.15, 0.7), between(random, 0.1, 0.6)


def _crowns(place: Landscape) -> Canopy:
    random = place.random
    place.hills(between(random, 0.02, 0.6))
    if random.random() < 0.3:
        place.earthwork()
    radius = between(random, 2, 7)
    for _ in range(int(between(random, 0.05, 0.9) * place.size**2 / (np.pi * radius**2)) + 1):
        place.opaque_crown(radius * between(random, 0.6, 1.4))
    return 0, 1


# How a kind of land is shaped, its width in metres, and its least and greatest pulses per square metre.
_RECIPES = {
    "town": (_town, 170, 0.4, 6),
    "forest": (_forest, 140, 0.8, 16),
    "cliff": (_cliff, 130, 0.7, 20),
    "country": (_country, 280, 0.05, 1.2),
    "earthworks": (_earthworks, 120, 1, 16),
    "close": (_earthworks, 40, 30, 200),
    "city": (_town, 110, 4, 18),
    "rock": (_cliff, 50, 8, 80),
    "bridges": (_bridges, 100, 0.6, 16),
    "towers": (_towers, 80, 2, 30),
    "crags": (_crags, 160, 0.3, 4),
    "village": (_village, 56, 6, 50),
    "jungle": (_jungle, 90, 5, 25),
    "crowns": (_crowns, 64, 6, 50),
}
KINDS = (*_RECIPES, "face")
BUILT_UP = ("town", "city", "country", "village", "bridges")


def simulate(kind: str, seed: int) -> Scene:
    random = np.random.default_rng([KINDS.index(kind), seed])
    if kind == "face":
        return rock_face(random)
    shape, size, sparsest, densest = _RECIPES[kind]
    place = Landscape(random, size)
    cover, through = shape(place)
    place.land += (
        between(random, 0.005, 0.15) * place.noise(between(random, 1.5, 5)) * np.clip(place.noise(25) + 0.7, 0.1, 1.5)
    )
    if cover:
        place.steepest_wooded = 9 if kind == "jungle" else between(random, 1.3, 5)
        place.crown = place.plants(cover, between(random, 4, 32))
        place.shrub = place.plants(cover * random.uniform(0.05, 1), between(random, 0.6, 3))
        if (
            sparsest > 0.7 and random.random() < 0.25
        ):  # bamboo grass, bracken or a crop: level on top, and nearly closed
            place.mat = between(random, 0.4, 2.5) * np.clip(2 * place.noise(between(random, 10, 50)) + 1, 0, 1)
            place.mat *= place.slope() < 1.5
    if random.random() < 0.15:
        place.void |= place.noise(30) > 1.2
    if random.random() < 0.15:  # a gap between flights, or the survey's edge
        place.void |= abs(place.axes(3)[1] - size / 6) < between(random, 3, size / 5)
    return scan(place, between(random, sparsest, densest), through)
