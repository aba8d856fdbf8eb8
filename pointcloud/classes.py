"""The standard point classes, with their names and colours."""

from jiban.core.language import mark, tr

NEVER_CLASSIFIED = 0
UNCLASSIFIED = 1
GROUND = 2
LOW_VEGETATION = 3
MEDIUM_VEGETATION = 4
HIGH_VEGETATION = 5
BUILDING = 6
LOW_NOISE = 7
KEY_POINT = 8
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
    KEY_POINT: mark("Key point"),
    WATER: mark("Water"),
    10: mark("Rail"),
    11: mark("Road"),
    12: mark("Overlap"),
    BRIDGE: mark("Bridge"),
    HIGH_NOISE: mark("High noise"),
}

# Hues after Okabe and Ito, which stay apart under common kinds of colour blindness; plants differ in lightness.
CLASS_COLOURS = {
    NEVER_CLASSIFIED: "#aab0b8",
    UNCLASSIFIED: "#8795a0",
    GROUND: "#f0a202",
    LOW_VEGETATION: "#b6ecd4",
    MEDIUM_VEGETATION: "#52cfa4",
    HIGH_VEGETATION: "#0c8a58",
    BUILDING: "#c48ae0",
    LOW_NOISE: "#d4351c",
    KEY_POINT: "#f0e442",
    WATER: "#687cff",
    BRIDGE: "#6fd0ff",
    HIGH_NOISE: "#ff7fa8",
}
OTHER_COLOURS = ("#9a6a4f", "#6b5a8a", "#b5b06a", "#8a3d6b", "#4a7fa0")


def class_name(code: int) -> str:
    return tr(_NAMES[code]) if code in _NAMES else tr("Class {code}", code=code)


def class_colour(code: int) -> str:
    return CLASS_COLOURS.get(code, OTHER_COLOURS[code % len(OTHER_COLOURS)])
