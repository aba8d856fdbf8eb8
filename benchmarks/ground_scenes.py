"""Simulated surveys with known ground, for training and testing `auto`: hills, cliffs, forest, towns and bridges."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pointcloud.points import Points

STEP = 0.5  # m between the nodes of a landscape's rasters
KINDS = ("town", "forest", "cliff", "country", "earthworks", "close", "city", "rock", "bridges")


class Scene(NamedTuple):
    points: Points
    ground: np.ndarray
    height: np.ndarray  # over the true terrain
    worth: np.ndarray  # of a right answer: 0 where the label cannot be trusted, and more for rare things like decks


def between(random, low, high):
    """A random size, as likely to be small as large."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


class Landscape:
    """A square of terrain, and the solids and plants on it."""

    def __init__(self, random, size):
        self.random, self.size = random, size
        self.y, self.x = np.mgrid[0 : size + 1 : STEP, 0 : size + 1 : STEP].astype(np.float32)
        self.land = np.zeros_like(self.x)
        self.solid = np.full_like(self.x, -np.inf)  # the top of roofs, decks and cars
        self.crown = np.zeros_like(self.x)  # height of the canopy
        self.shrub = np.zeros_like(self.x)
        self.deck = np.zeros(self.x.shape, bool)  # solid, with open air under it
        self.void = np.zeros(self.x.shape, bool)  # gives no return

    def noise(self, wavelength):
        """A smooth random field with a spread of about 1."""
        count = int(self.size / wavelength) + 4
        along = np.arange(len(self.x))[:, None] * STEP / wavelength + self.random.uniform(1, 2)
        basis = np.exp(-(np.minimum(np.abs(along - np.arange(count)), 4) ** 2) / 0.8).astype(np.float32)
        return basis @ self.random.standard_normal((count, count), np.float32) @ basis.T

    def at(self, raster, x, y, order=1):
        return ndimage.map_coordinates(raster, (y / STEP, x / STEP), order=order, mode="nearest")

    def slope(self):
        return np.hypot(*np.gradient(self.land, STEP))

    def axes(self, wander=0.0):
        """Distances along and across a random line, which may wander."""
        turn, (x, y) = self.random.uniform(0, 2 * np.pi), self.random.uniform(0.15, 0.85, 2) * self.size
        dx, dy, cos, sin = self.x - float(x), self.y - float(y), float(np.cos(turn)), float(np.sin(turn))
        across = dy * cos - dx * sin
        return dx * cos + dy * sin, across + wander * self.noise(60) if wander else across

    def plot(self, reach, turn=None):
        """A window round a random place, with distances along and across from its centre."""
        row, column = self.random.integers(0, len(self.x), 2)
        nodes, turn = int(reach / STEP) + 1, self.random.uniform(0, np.pi) if turn is None else turn
        window = slice(max(row - nodes, 0), row + nodes), slice(max(column - nodes, 0), column + nodes)
        dx, dy = self.x[window] - column * STEP, self.y[window] - row * STEP
        return window, dx * np.cos(turn) + dy * np.sin(turn), dy * np.cos(turn) - dx * np.sin(turn)

    def hills(self, slope):
        """Rolling or sharp-ridged relief with this mean gradient."""
        random, relief = self.random, self.axes()[0] * self.random.uniform(0, 1.2)
        wavelength, gain, sharp = between(random, 30, 120), 1.0, random.random() < 0.5
        while wavelength > 2:
            field = self.noise(wavelength)
            relief += gain * wavelength * (float(random.choice([-1, 1])) * np.abs(field) if sharp else field) * 0.6
            wavelength, gain = wavelength / 2.2, gain * random.uniform(0.3, 0.85)
        self.land += relief * slope / float(np.hypot(*np.gradient(relief, STEP)).mean())

    def cliff(self, height):
        """A scarp, quarry face, gorge or stack, with buttresses and ledges."""
        random = self.random
        along, across = self.axes(random.uniform(0, 18))
        form = random.random()
        if form < 0.3:
            across = (
                (between(random, 10, 60) - np.hypot(along * random.uniform(0.2, 1), across))
                * (form - 0.15)
                / abs(form - 0.15)
            )
        rough = between(random, 0.1, 1.6)
        across = across + rough * (1.5 * self.noise(12) + 0.5 * self.noise(4) + 0.15 * self.noise(1.5))
        bands = random.integers(1, 4) if height > 8 else 1
        for _ in range(bands):
            width = max(height / bands / np.tan(np.radians(random.uniform(55, 86))), 1.0)
            self.land += height / bands * np.clip(across / width, 0, 1) * (1 + 0.12 * self.noise(40))
            across = across - width - between(random, 0.5, 10) + rough * 0.5 * self.noise(6)
        self.land += rough * 0.3 * self.noise(2) * np.minimum(ndimage.uniform_filter(self.slope(), 9) / 2, 1)

    def terraces(self, rise):
        """Cut part of the slope into level steps."""
        level, riser = self.land / rise + self.random.uniform(0, 0.5) * self.noise(20), between(self.random, 0.03, 0.4)
        stepped = rise * (np.floor(level) + np.clip((level % 1 - 0.5) / riser + 0.5, 0, 1))
        self.land += (stepped - self.land) * np.clip(2 * self.noise(between(self.random, 20, 90)) + 1, 0, 1)

    def platform(self):
        """Raised or sunken ground behind a retaining wall, which a ramp joins to the rest."""
        random = self.random
        long, wide = between(random, 15, 90), between(random, 4, 40)
        window, along, across = self.plot(np.hypot(long, wide))
        ramp = np.clip((along + long) / (long * random.uniform(0.7, 2)), 0, 1) * (along < long) * (abs(across) < wide)
        self.land[window] += random.choice([-1, 1]) * between(random, 0.7, 5) * ramp

    def garden(self, turn):
        """A level plot, cut into the slope behind and walled up in front."""
        long, wide = between(self.random, 4, 25), between(self.random, 2, 12)
        window, along, across = self.plot(np.hypot(long, wide), turn)
        inside = (abs(along) < long) & (abs(across) < wide)
        self.land[window][inside] = np.percentile(self.land[window][inside], self.random.uniform(20, 90))

    def well(self):
        """A stairwell, a sunken yard or a railway cutting with upright walls."""
        long, wide = between(self.random, 2, 120), between(self.random, 0.8, 14)
        window, along, across = self.plot(np.hypot(long, wide))
        self.land[window] -= between(self.random, 2, 9) * ((abs(along) < long) & (abs(across) < wide))

    def earthwork(self):
        """A bank, a ditch, or a mound that may be terraced."""
        random = self.random
        height = between(random, 0.3, 2.5)
        if random.random() < 0.55:
            along, across = self.axes(random.uniform(0, 10))
            if random.random() < 0.4:
                across = np.hypot(along, across) - between(random, 8, 50)
            half = max(height * random.uniform(1.2, 4), 1.0)
            profile = np.clip((1 - abs(across) / half) * random.uniform(1, 1.8), 0, 1)
            self.land += float(random.choice([-1, 1, 1])) * height * ndimage.uniform_filter(profile, 2)
            return
        radius = between(random, 3, 35)
        window, along, across = self.plot(radius * 1.5)
        inward = radius - (np.hypot(along, across) if random.random() < 0.7 else np.maximum(abs(along), abs(across)))
        tiers, gradient = random.integers(1, 4) if radius > 12 else 1, random.uniform(0.3, 0.9)
        for tier in range(tiers):
            run = radius / tiers
            self.land[window] += gradient * np.clip(inward - tier * run, 0, run * random.uniform(0.5, 0.85))

    def crossing(self, widest=13):
        """A road on an embankment, and its bridge over a river or a cutting."""
        random = self.random
        along, across = self.axes()
        skewed = along + across * random.uniform(-0.7, 0.7)
        span, half, clear = between(random, 4, 45), between(random, 1.2, widest), between(random, 2.2, 11)
        raised, side = clear * random.choice([0, random.random(), 1]), random.uniform(0.5, 1.0)
        base = ndimage.uniform_filter(self.land, 41)
        road = base + raised * np.clip(1 - (abs(along) - span) / random.uniform(50, 200), 0, 1)
        arch = random.choice([0, span / 15]) * np.maximum(1 - (skewed / span) ** 2, 0)
        bank = road - np.maximum(abs(across) - half, 0) * side
        bank -= np.maximum(span - abs(skewed), 0) * random.choice([0.7, 20])
        self.land -= (clear - raised) * np.clip((span - abs(skewed)) / (span * random.uniform(0.05, 0.5)), 0, 1)
        self.land = np.maximum(self.land, bank).astype(np.float32)
        deck = (abs(across) < half) & (road > self.land + 0.3)
        rail = (abs(across) > half - 0.4) * random.choice([0, 1.0])
        self.solid[deck] = np.maximum(self.solid, road + arch + rail)[deck]
        self.deck |= deck
        if raised < clear / 2 and random.random() < 0.5:
            self.void |= (abs(skewed) < span * 0.5) & ~deck

    def building(self, size, turn):
        """Wings of differing height with flat or pitched roofs, sometimes round a yard."""
        random = self.random
        window, along, across = self.plot(size * 1.2, turn)
        land, solid = self.land[window], self.solid[window]
        eaves = between(random, 2.2, 7 if size < 14 else 28) + size / 40
        pitch, base = random.choice([0, random.uniform(0.1, 1) * min(1, 14 / size)]), None
        yard = (np.maximum(abs(along), abs(across)) < size * 0.22) & (size > 25 and random.random() < 0.35)
        for wing in range(random.integers(1, 5)):
            u, v = (
                np.array([along, across])[:: random.choice([1, -1])] - bool(wing) * random.uniform(-0.35, 0.35) * size
            )
            long, wide = size / 2 * random.uniform(0.4 if wing else 0.9, 1), size / 2 * random.uniform(0.3, 0.9)
            inside = (abs(u) < long) & (abs(v) < wide) & ~yard
            if inside.any():
                base = np.percentile(land[inside], random.uniform(50, 100)) if base is None else base
                top = base + max(eaves * random.uniform(0.5, 1.2), 2.2) + pitch * (wide - abs(v))
                solid[inside] = np.maximum(solid, top)[inside]

    def box(self, long, wide, height):
        """A car, a wall or a shed."""
        window, along, across = self.plot(long)
        inside = (abs(along) < long / 2) & (abs(across) < wide / 2)
        top = np.maximum(self.land[window], self.solid[window]) + height
        self.solid[window][inside] = top[inside]

    def plants(self, cover, height):
        """Crowns on a share of the land, as a height field. Steep rock and roofs stay bare."""
        random, width = self.random, max(height * self.random.uniform(0.12, 0.3), 1.0)
        stand = self.noise(between(random, 8, 60)) + self.noise(width) * random.uniform(0.4, 1.5)
        edge = np.clip((stand - np.quantile(stand[::4, ::4], 1 - cover)) * 3, 0, 1) ** 0.4
        tops = 1 + random.uniform(0.04, 0.25) * self.noise(width) + 0.15 * self.noise(30)
        bare = (ndimage.uniform_filter(self.slope(), 5) > random.uniform(1.3, 3)) | (self.solid > self.land)
        return height * edge * np.maximum(tops, 0.2) * ~bare

    def _pulses(self, density):
        """Scattered, in scan lines, or from one station; more where a face is turned to the scanner."""
        random, count = self.random, int(density * self.size**2)
        x, y = random.uniform(0, self.size, (2, count))
        if random.random() < 0.6:
            line = density**-0.5 * random.uniform(1, 1.6)
            place = np.arange(count) * self.size**2 / count / line
            x, y = place % self.size, place // self.size * line
            x, y = np.array([x, y]) + random.normal(0, line * between(random, 0.03, 0.3), (2, count))
        lit = np.minimum(self.slope(), 12).ravel() * random.choice([0, 0.15, 0.6]) * density * STEP**2
        extra = np.repeat(np.arange(lit.size), random.poisson(lit * (self.slope().ravel() > 1)))
        dx, dy = random.uniform(-STEP / 2, STEP / 2, (2, len(extra)))
        x, y = np.r_[x, self.x.ravel()[extra] + dx], np.r_[y, self.y.ravel()[extra] + dy]
        seen = ~self.at(self.void, x, y, 0)
        return x[seen], y[seen]

    def _foliage(self, x, y, through):
        """The height at which leaves stop each pulse; 0 where it passes."""
        random, count = self.random, len(x)
        crown, shrub = self.at(self.crown, x, y), self.at(self.shrub, x, y)
        gaps = np.exp(random.uniform(0.3, 1.8) * self.at(self.noise(between(random, 2, 16)), x, y))
        height = shrub * random.random(count) ** between(random, 0.2, 1)
        height = np.maximum(height, 0.25) * (shrub > 0.3) * (random.random(count) > between(random, 0.08, 0.7))
        if random.random() < 0.5:  # a second storey, which may be all that is seen of whole glades
            storey = self.at(self.plants(random.uniform(0.3, 0.9), between(random, 2, 9)), x, y)
            stopped = (storey > 1) & (storey < crown * 0.7) & (random.random(count) > between(random, 0.03, 0.5))
            height = np.where(stopped, storey * (1 - np.minimum(random.exponential(0.15, count), 0.7)), height)
        depth = np.minimum(random.exponential(between(random, 0.08, 0.5), count), random.uniform(0.6, 0.97, count))
        passes = (crown < 1) | (random.random(count) < through * gaps / gaps.mean())
        return np.where(passes, height, np.maximum(crown * (1 - depth), 0.4))

    def _facades(self, density):
        """Points on the walls that face the scanner, and on the ground that it sees under a bridge."""
        random, raised = self.random, self.solid > self.land + 2
        edge = raised & ~ndimage.minimum_filter(raised, 3) & (self.noise(25) > random.uniform(-2, 1))
        rate = density * STEP * random.choice([0, 0.05, 0.3])
        under = self.deck & ~ndimage.minimum_filter(self.deck, 9) & ~self.void & (random.random() < 0.5)
        counts = np.where(
            self.deck, under * density * STEP**2 / 3, edge * rate * np.clip(self.solid - self.land, 0, 15)
        )
        nodes = np.repeat(np.arange(counts.size), random.poisson(counts.ravel()))
        x, y, land, solid, deck = (v.ravel()[nodes] for v in (self.x, self.y, self.land, self.solid, self.deck))
        return (
            x,
            y,
            np.where(deck, land, random.uniform(land + random.uniform(0.2, 1.3), np.maximum(solid, land + 2))),
            land,
        )

    def scan(self, density, through):
        """Points, with a share `through` of the pulses passing the canopy on average."""
        random, (x, y) = self.random, self._pulses(density)
        land, solid = self.at(self.land, x, y), self.at(np.maximum(self.solid, -1e4), x, y, 0)
        last, top = np.maximum(land + self._foliage(x, y, through), solid), land + self.at(self.crown, x, y)
        echo = (top > last + 2) & (random.random(len(x)) < random.choice([0, 0.5, 0.9]))
        first, walls = top[echo] - random.exponential(0.4, echo.sum()), self._facades(density)
        parts = zip((x, y, last, land), (x[echo], y[echo], first, land[echo]), walls, strict=True)
        x, y, z, land = map(np.concatenate, parts)
        number = np.r_[1 + echo, np.ones(len(first) + len(walls[0]))]
        returns = np.r_[1 + echo, np.full(len(first), 2), np.ones(len(walls[0]))]
        blur = between(random, 0.01, 0.06) if density > 2.5 else between(random, 0.02, 0.13)
        strip = (x * random.normal() + y * random.normal()) % self.size > self.size / 2  # where two flights overlap
        mismatch = strip * random.integers(0, 2, len(x)) * random.choice([0, 0, 2 * blur])
        rock = np.clip(self.at(ndimage.uniform_filter(self.slope(), 3), x, y) / 1.5 - 1, 0, 1)
        strata = np.sin(z / random.uniform(0.5, 3, (2, 1)) + 2 * self.at(self.noise(8), x, y))  # these overhang
        shift = strata * random.uniform(0, 0.8) + random.normal(0, between(random, 0.02, 0.25), (2, len(x)))
        x, y = np.array([x, y]) + random.normal(0, 2 * blur, (2, len(x))) + rock * shift
        points = Points.of(x, y, z + mismatch + random.normal(0, blur, len(z)), number, returns)
        rare = (self.at(self.deck, x, y, 0) | (np.arange(len(z)) >= len(z) - len(walls[0]))) & (z > land + 0.5)
        return Scene(points, z - land < 0.1, z - land, 1 + np.float32(2) * rare)


def _town(place):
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


def _forest(place):
    random = place.random
    place.hills(random.uniform(0.05, 1.0))
    if random.random() < 0.25:
        place.cliff(between(random, 3, 25))
    return min(random.uniform(0.6, 1.2), 1), between(random, 0.015, 0.4)


def _cliff(place):
    random = place.random
    place.hills(between(random, 0.02, 0.5))
    shore = np.quantile(place.land, random.uniform(0.3, 1))
    place.cliff(between(random, 8, 110))
    if random.random() < 0.5:
        sea = place.land < min(shore, np.quantile(place.land, 0.4))
        place.land[sea] = place.land[sea].max(initial=-1e3)
        place.void |= sea & (random.random() < 0.6)
    return max(random.uniform(-0.5, 0.7), 0), between(random, 0.05, 0.6)


def _country(place):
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


def _bridges(place):
    random = place.random
    place.hills(between(random, 0.005, 0.12))
    place.crossing(widest=random.choice([5, 13]))
    for _ in range(random.integers(0, 6)):
        place.building(between(random, 6, 18), None)
    return random.uniform(0, 0.3), between(random, 0.15, 0.7)


def _earthworks(place):
    random = place.random
    place.hills(between(random, 0.01, 0.4))
    if random.random() < 0.4:
        place.terraces(between(random, 0.5, 3))
    for _ in range(random.integers(3, 12) * place.size // 120):
        place.earthwork()
    if place.size > 100 and random.random() < 0.4:
        place.crossing()
    return random.uniform(0, 0.95), between(random, 0.08, 0.6)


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
}


def simulate(kind, seed):
    random = np.random.default_rng([KINDS.index(kind), seed])
    shape, size, sparsest, densest = _RECIPES[kind]
    place = Landscape(random, size)
    cover, through = shape(place)
    place.land += (
        between(random, 0.005, 0.15) * place.noise(between(random, 1.5, 5)) * np.clip(place.noise(25) + 0.7, 0.1, 1.5)
    )
    if cover:
        place.crown = place.plants(cover, between(random, 4, 32))
        place.shrub = place.plants(cover * random.uniform(0.05, 1), between(random, 0.6, 3))
    if random.random() < 0.15:
        place.void |= place.noise(30) > 1.2
    if random.random() < 0.15:  # a gap between flights, or the survey's edge
        place.void |= abs(place.axes(3)[1] - size / 6) < between(random, 3, size / 5)
    return place.scan(between(random, sparsest, densest), through)
