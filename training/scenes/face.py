"""A simulated sea cliff or quarry face, scanned from in front: most points lie on upright or overhanging rock."""

import numpy as np

from jiban.pointcloud.points import Points
from training.scenes.landscape import STEP, Landscape, between
from training.scenes.scan import Scene

SIZE = 100  # m along the foot, and up the profile


def rock_face(random: np.random.Generator) -> Scene:
    """A rough sheet, bent along a profile of foot, talus, face and top."""
    sheet, arc = Landscape(random, SIZE), np.arange(0, SIZE + 1, STEP)
    foot = random.uniform(3, 30)
    rim = foot + between(random, 12, 90)
    face = np.radians(random.uniform(50, 90) + random.uniform(0, 22) * sheet.noise(between(random, 4, 20))[0])
    talus = np.radians(random.uniform(0, 35)) * (arc > foot * random.random())
    tilt = np.where(arc < foot, talus, np.where(arc < rim, np.minimum(face, 1.8), random.uniform(-0.3, 0.5)))
    outward, up = np.cumsum(np.cos(tilt)) * STEP, np.cumsum(np.sin(tilt)) * STEP
    relief = sum(between(random, 0.03, 0.14) * width * sheet.noise(width) for width in (1.2, 3, 7, 18))
    relief *= np.clip(np.minimum(arc - foot, rim - arc) / 4 + 0.5, between(random, 0.05, 0.6), 1)[:, None]
    length = between(random, 35, SIZE)
    count = int(min(between(random, 1.5, 50) * length * SIZE, 160_000))
    along, s = random.uniform(0, length, count), random.uniform(0, min(rim + between(random, 2, 50), SIZE), count)
    seen = sheet.at(sheet.noise(between(random, 3, 12)), along, s) < random.uniform(0.8, 3)  # the rest is in shadow
    along, s = along[seen], s[seen]
    lift, angle = sheet.at(relief, along, s), np.interp(s, arc, np.convolve(tilt, np.ones(7) / 7, "same"))
    plants = np.maximum(sheet.at(sheet.plants(random.uniform(0.02, 0.4), between(random, 0.8, 7)), along, s), 0)
    height = plants * random.random(len(s)) ** 0.4 * (angle < 0.9) * (random.random(len(s)) < random.choice([0, 0.8]))
    height *= height > 0.3
    across = (
        np.interp(s, arc, outward)
        - lift * np.sin(angle)
        + random.uniform(0, 8) * sheet.at(sheet.noise(35), along, 0 * s)
    )
    z, turn = np.interp(s, arc, up) + lift * np.cos(angle) + height, random.uniform(0, 2 * np.pi)
    xyz = np.array([along * np.cos(turn) - across * np.sin(turn), along * np.sin(turn) + across * np.cos(turn), z])
    points = Points.of(*(xyz + random.normal(0, between(random, 0.01, 0.07), xyz.shape)), 1, 1)
    return Scene(points, height == 0, height, np.ones(len(s), np.float32))
