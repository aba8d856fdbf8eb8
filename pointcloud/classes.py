"""The standard point classes."""

from pointcloud.language import mark, tr

NEVER_CLASSIFIED = 0
UNCLASSIFIED = 1
GROUND = 2
LOW_VEGETATION = 3
MEDIUM_VEGETATION = 4
HIGH_VEGETATION = 5
BUILDING = 6
LOW_NOISE = 7
WATER = 9
BRIDGE = 17
HIGH_NOISE = 18

_NAMES = {
    NEVER_CLASSIFIED: mark("Never classified"),
    UNCLASSIFIED: mark("Unclassified"),
    GROUND: mark("Ground"),
    LOW_VEGETATION: mark("Low vegetation"),
    MEDIUM_VEGETATION: mark("Medium vegetation"),
    HIGH_VEGETATION: mark("High vegetation"),
    BUILDING: mark("Building"),
    LOW_NOISE: mark("Low noise"),
    8: mark("Key point"),
    WATER: mark("Water"),
    10: mark("Rail"),
    11: mark("Road"),
    12: mark("Overlap"),
    BRIDGE: mark("Bridge"),
    HIGH_NOISE: mark("High noise"),
}


def class_name(code: int) -> str:
    return tr(_NAMES[code]) if code in _NAMES else tr("Class {code}", code=code)
