"""The ground filters and presets on offer."""

from typing import NamedTuple

from jiban.core.language import mark, tr
from jiban.core.parameters import unknown_name
from jiban.filters.auto.method import Auto
from jiban.filters.cluster.method import Cluster
from jiban.filters.lowest_grid import LowestGrid
from jiban.filters.method import GroundMethod
from jiban.filters.river.method import RiverGround
from jiban.filters.tin.method import Tin

METHODS: dict[str, type[GroundMethod]] = {
    Auto.name: Auto,
    Tin.name: Tin,
    LowestGrid.name: LowestGrid,
    Cluster.name: Cluster,
    RiverGround.name: RiverGround,
}
DEFAULT_METHOD = Auto.name


class Preset(NamedTuple):
    title: str  # marked; pass it to `tr`
    method: GroundMethod


PRESETS: dict[str, Preset] = {
    "steep-forest": Preset(mark("Steep forest"), Auto(slope_bias=1, step_bias=1.5, detail_bias=-0.5)),
    "town": Preset(mark("Town"), Auto(step_bias=-1.5, detail_bias=-0.5)),
    "micro-relief": Preset(mark("Keep micro-relief"), Auto(ground_bias=0.7, detail_bias=2, surface_tolerance=0.1)),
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
