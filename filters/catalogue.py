"""The ground filters and presets on offer."""

from typing import NamedTuple

from filters.method import GroundMethod
from filters.tin import Tin
from pointcloud.language import mark, tr
from pointcloud.parameters import unknown_name

METHODS: dict[str, type[GroundMethod]] = {
    Tin.name: Tin,
}
DEFAULT_METHOD = "tin"


class Preset(NamedTuple):
    title: str  # marked; pass it to `tr`
    method: GroundMethod


PRESETS: dict[str, Preset] = {
    "steep-forest": Preset(mark("Steep forest"), Tin(max_building_size=10)),
    "town": Preset(mark("Town"), Tin(max_building_size=60)),
    "micro-relief": Preset(mark("Keep micro-relief"), Tin(iteration_angle=20, edge_length=0.5)),
}


def method_named(name: str) -> GroundMethod:
    """A method with its default parameters."""
    if name not in METHODS:
        raise unknown_name(tr("method"), name, METHODS)
    return METHODS[name]()


def preset_named(name: str) -> GroundMethod:
    key = name.strip().lower().replace(" ", "-").replace("_", "-").removeprefix("keep-")
    if key not in PRESETS:
        raise unknown_name(tr("preset"), name, PRESETS)
    return PRESETS[key].method
