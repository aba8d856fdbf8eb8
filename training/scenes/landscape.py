"""Shapes a simulated landscape: its terrain, and the buildings, bridges and plants on it."""

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Array, Floats

STEP = 0.5  # m between the nodes of a landscape's rasters


def between(random: np.random.Generator, low: float, high: float) -> float:
    """A random size, as likely to be small as large."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


class Landscape:
    """A square of terrain, and the solids and plants on it."""

    def __init__(self, random: np.random.Generator, size: int) -> None:
        self.random, self.size = random, size
        self.y, self.x = np.mgrid[0 : size + 1 : STEP, 0 : size + 1 : STEP].astype(np.float32)
        self.land = np.zeros_like(self.x)
        self.solid = np.full_like(self.x, -np.inf)  # the top of roofs, decks and cars
        self.crown = np.zeros_like(self.x)  # height of the canopy
        self.shrub = np.zeros_like(self.x)
        self.steepest_wooded = 2.0  # gradient
        self.mat = np.zeros_like(self.x)
        self.deck = np.zeros(self.x.shape, bool)  # solid, with open air under it
        self.void = np.zeros(self.x.shape, bool)  # gives no return

    def noise(self, wavelength: float) -> Floats:
        """A smooth random field with a spread of about 1."""
        count = int(self.size / wavelength) + 4
        along = np.arange(len(self.x))[:, None] * STEP / wavelength + self.random.uniform(1, 2)
        basis = np.exp(-(np.minimum(np.abs(along - np.arange(count)), 4) ** 2) / 0.8).astype(np.float32)
        return basis @ self.random.standard_normal((count, count), np.float32) @ basis.T

    def at(self, raster: Array, x: Floats, y: Floats, order: int = 1) -> Array:
        return ndimage.map_coordinates(raster, (y / STEP, x / STEP), order=order, mode="nearest")

    def slope(self) -> Floats:
        return np.hypot(*np.gradient(self.land, STEP))

    def axes(self, wander: float = 0.0) -> tuple[Floats, Floats]:
        """Distances along and across a random line, which may wander."""
        turn, (x, y) = self.random.uniform(0, 2 * np.pi), self.random.uniform(0.15, 0.85, 2) * self.size
        dx, dy, cos, sin = self.x - float(x), self.y - float(y), float(np.cos(turn)), float(np.sin(turn))
        across = dy * cos - dx * sin
        return dx * cos + dy * sin, across + wander * self.noise(60) if wander else across

    def plot(self, reach: float, turn: float | None = None) -> tuple[tuple[slice, slice], Floats, Floats]:
        """A window round a random place, with distances along and across from its centre."""
        row, column = self.random.integers(0, len(self.x), 2)
        nodes, turn = int(reach / STEP) + 1, self.random.uniform(0, np.pi) if turn is None else turn
        window = slice(max(row - nodes, 0), row + nodes), slice(max(column - nodes, 0), column + nodes)
        dx, dy = self.x[window] - column * STEP, self.y[window] - row * STEP
        return window, dx * np.cos(turn) + dy * np.sin(turn), dy * np.cos(turn) - dx * np.sin(turn)

    def hills(self, slope: float) -> None:
        """Rolling or sharp-ridged relief with this mean gradient."""
        random, relief = self.random, self.axes()[0] * self.random.uniform(0, 1.2)
        wavelength, gain, sharp = between(random, 30, 120), 1.0, random.random() < 0.5
        while wavelength > 2:
            field = self.noise(wavelength)
            relief += gain * wavelength * (float(random.choice([-1, 1])) * np.abs(field) if sharp else field) * 0.6
            wavelength, gain = wavelength / 2.2, gain * random.uniform(0.3, 0.85)
        self.land += relief * slope / float(np.hypot(*np.gradient(relief, STEP)).mean())

    def cliff(self, height: float) -> None:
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

    def tower(self) -> None:
        """A pinnacle, a tor or a fin of bare rock."""
        random = self.random
        radius, long = between(random, 4, 20), random.choice([1, 1, between(random, 1, 4)])
        height, gradient = radius * between(random, 0.6, 4), np.tan(np.radians(random.uniform(58, 86)))
        window, along, across = self.plot(radius * long + 8)
        rough = between(random, 0.25, 1.3) * (self.noise(between(random, 3, 9)) + 0.3 * self.noise(2))[window]
        rise = np.clip((radius - np.hypot(along / long, across) + np.clip(rough, -3, 3)) * gradient, 0, height)
        self.land[window] += rise + rough * random.uniform(0.2, 1) * np.minimum(rise, 1)

    def ridge(self) -> None:
        """A knife-edge spur, or a gully as sharp."""
        random = self.random
        along, across = self.axes(random.uniform(0, 12))
        half = between(random, 6, 50) * np.clip(1 + 0.25 * self.noise(30) - along / between(random, 60, 400), 0, 2)
        crest = np.hypot(across, between(random, 0.3, 3))
        self.land += float(random.choice([1, 1, 1, -1])) * random.uniform(0.6, 1.8) * np.maximum(half - crest, 0)

    def opaque_crown(self, radius: float) -> None:
        """A tree or a bush as image matching shows it: a smooth dome or cone that hides the ground."""
        random = self.random
        window, along, across = self.plot(radius * 1.3)
        outward = np.hypot(along * random.uniform(0.8, 1.2), across) / radius
        inward = np.maximum(1 - outward ** random.choice([1.2, 2, 2]), 0) ** random.choice([0.5, 0.5, 1])
        trunk, depth = radius * random.choice([0.15, random.uniform(0.3, 2.5)]), radius * random.uniform(0.5, 1.8)
        lumps = random.choice([0, 0.15, 0.4]) * self.noise(between(random, 1, 3))[window]
        top = np.maximum(self.land[window].mean() + trunk + depth * inward + lumps, self.land[window] + 0.5)
        self.solid[window] = np.where(outward < 1, np.maximum(self.solid[window], top), self.solid[window])

    def terraces(self, rise: float) -> None:
        """Cut part of the slope into level steps."""
        level, riser = self.land / rise + self.random.uniform(0, 0.5) * self.noise(20), between(self.random, 0.03, 0.4)
        stepped = rise * (np.floor(level) + np.clip((level % 1 - 0.5) / riser + 0.5, 0, 1))
        self.land += (stepped - self.land) * np.clip(2 * self.noise(between(self.random, 20, 90)) + 1, 0, 1)

    def platform(self) -> None:
        """Raised or sunken ground behind a retaining wall, which a ramp joins to the rest."""
        random = self.random
        long, wide = between(random, 15, 90), between(random, 4, 40)
        window, along, across = self.plot(np.hypot(long, wide))
        ramp = np.clip((along + long) / (long * random.uniform(0.7, 2)), 0, 1) * (along < long) * (abs(across) < wide)
        self.land[window] += random.choice([-1, 1]) * between(random, 0.7, 5) * ramp

    def garden(self, turn: float) -> None:
        """A level plot, cut into the slope behind and walled up in front."""
        long, wide = between(self.random, 4, 25), between(self.random, 2, 12)
        window, along, across = self.plot(np.hypot(long, wide), turn)
        inside = (abs(along) < long) & (abs(across) < wide)
        self.land[window][inside] = np.percentile(self.land[window][inside], self.random.uniform(20, 90))

    def well(self) -> None:
        """A stairwell, a sunken yard or a railway cutting with upright walls."""
        long, wide = between(self.random, 2, 120), between(self.random, 0.8, 14)
        window, along, across = self.plot(np.hypot(long, wide))
        self.land[window] -= between(self.random, 2, 9) * ((abs(along) < long) & (abs(across) < wide))

    def earthwork(self) -> None:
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

    def crossing(self, widest: float = 13) -> None:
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

    def building(self, size: float, turn: float | None) -> None:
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

    def annex(self) -> None:
        """A house on a slope with a low flat roof beside it, such as a garage's or a veranda's."""
        random, size = self.random, between(self.random, 7, 20)
        window, along, across = self.plot(size * 1.5)
        house, flat = (abs(along) < size / 2) & (abs(across) < size / 3), abs(along - size * random.uniform(0, 0.6))
        flat = (flat < size * random.uniform(0.25, 0.6)) & (abs(across - size / 3) < random.uniform(2, 8))
        land, solid = self.land[window], self.solid[window]
        if house.any() and flat.any():
            level = max(land[flat].mean() + random.uniform(2, 3.2), land[flat].max() + 0.9)
            solid[flat] = np.maximum(solid[flat], level)
            roof = max(level, land[house].max()) + random.uniform(0.3, 3) + 0.4 * (size / 3 - abs(across))
            solid[house] = np.maximum(solid, roof)[house]

    def box(self, long: float, wide: float, height: float) -> None:
        """A car, a wall or a shed."""
        window, along, across = self.plot(long)
        inside = (abs(along) < long / 2) & (abs(across) < wide / 2)
        top = np.maximum(self.land[window], self.solid[window]) + height
        self.solid[window][inside] = top[inside]

    def plants(self, cover: float, height: float) -> Floats:
        """Crowns on a share of the land, as a height field. Steep rock and roofs stay bare."""
        random, width = self.random, max(height * self.random.uniform(0.12, 0.3), 1.0)
        stand = self.noise(between(random, 8, 60)) + self.noise(width) * random.uniform(0.4, 1.5)
        edge = np.clip((stand - np.quantile(stand[::4, ::4], 1 - cover)) * 3, 0, 1) ** 0.4
        tops = 1 + random.uniform(0.04, 0.25) * self.noise(width) + 0.15 * self.noise(30)
        roofs = ndimage.minimum_filter(self.solid > self.land, random.choice([1, 5, 11]))  # crowns hang over the eaves
        bare = (ndimage.uniform_filter(self.slope(), 5) > self.steepest_wooded) | roofs
        return height * edge * np.maximum(tops, 0.2) * ~bare
