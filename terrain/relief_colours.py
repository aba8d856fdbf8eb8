"""Turns measured layers into colours: red, green and blue from 0 to 1 on the first axis, or one grey plane.

No stretch depends on the data, so that a crop is painted exactly like the whole.
"""

from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.language import mark
from jiban.terrain.relief_layers import Layers

Colour = tuple[float, float, float]


class Stretch(NamedTuple):
    """Slope, openness and sky view have the Relief Visualization Toolbox's ranges."""

    title: str
    slope: float  # degrees at the darkest or reddest
    openness: tuple[float, float]  # degrees at black and at white
    sky_view: float  # the factor at black
    ridge: float  # degrees of ridge-and-valley index that use half of the tones
    relief: float  # metres of local relief that do


STRETCHES = {
    "general": Stretch(mark("General ground"), 50, (68, 93), 0.7, 7.0, 0.5),
    "steep": Stretch(mark("Steep ground"), 60, (55, 95), 0.55, 10.0, 1.0),
    "flat": Stretch(mark("Flat ground"), 15, (85, 93), 0.9, 2.5, 0.15),
}


def slope(layers: Layers) -> Floats:
    return 1 - _steep(layers)


def hillshade(layers: Layers) -> Floats:
    level = float(np.sin(np.radians(layers.settings.sun_height)))
    gain = layers.settings.contrast * (2.5 if layers.settings.stretch == "flat" else 1)
    return np.clip(level + (layers.hillshade - level) * gain, 0, 1)


def positive_openness(layers: Layers) -> Floats:
    return _openness(layers, layers.horizon("positive")[0])


def negative_openness(layers: Layers) -> Floats:
    """Inverted, so that hollows are dark as in every other image."""
    return 1 - _openness(layers, layers.horizon("negative")[0])


def sky_view(layers: Layers) -> Floats:
    return _sky_view(layers, layers.horizon("sky_view")[0])


def local_relief(layers: Layers) -> Floats:
    raised = _squeezed(layers.local_relief * (layers.settings.contrast / _of(layers).relief))
    return _diverging(raised, (0.02, 0.2, 0.45), (0.95, 0.95, 0.93), (0.55, 0.16, 0.0))


def red_relief(layers: Layers) -> Floats:
    """Brightness from (positive - negative openness) / 2, times redness from slope, after Chiba."""
    positive, negative = layers.horizon("positive", "negative")
    ridge = _squeezed((positive - negative) * (layers.settings.contrast / 2 / _of(layers).ridge))
    brightness = _diverging(ridge, (0.1, 0.16, 0.19), (0.8, 0.8, 0.79), (1.08, 1.08, 1.05))
    # Full red leaves only one channel to carry brightness, so ridges stay paler: a bank must show on a steep slope too.
    steep = _squeezed(layers.slope * (1.9 * layers.settings.contrast / _of(layers).slope))
    redness = steep * (0.55 + 0.9 * steep) * (1 - 0.6 * np.maximum(ridge, 0))
    return brightness * _between((1, 1, 1), (1.0, 0.2, 0.13), np.minimum(redness, 1))


def cs(layers: Layers) -> Floats:
    """The CS map of Nagano's forestry research centre: curvature from blue to red under slope in brown and grey."""
    convex = _squeezed(layers.convexity * (layers.settings.contrast * 70 / _of(layers).ridge))
    curvature = _diverging(convex, (0.08, 0.27, 0.8), (0.97, 0.96, 0.88), (1.0, 0.36, 0.16))
    shade = _between((1, 1, 1), (0.52, 0.42, 0.36), _steep(layers))
    return curvature * shade * (0.88 + 0.12 * layers.height_share)


def vat(layers: Layers) -> Floats:
    """Kokalj and Somrak's blend: hillshade, slope (luminosity), openness (overlay), sky view (multiply)."""
    positive, sky = layers.horizon("positive", "sky_view")
    base, openness = (layers.hillshade + slope(layers)) / 2, _openness(layers, positive)
    overlaid = np.where(base < 0.5, 2 * base * openness, 1 - 2 * (1 - base) * (1 - openness))
    return np.asarray((base + overlaid) / 2 * (0.75 + 0.25 * _sky_view(layers, sky)))


def _of(layers: Layers) -> Stretch:
    return STRETCHES[layers.settings.stretch]


def _steep(layers: Layers) -> Floats:
    return np.asarray(np.minimum(layers.slope * (layers.settings.contrast / _of(layers).slope), 1))


def _openness(layers: Layers, degrees: Floats) -> Floats:
    low, high = _of(layers).openness
    return np.clip((90 - low + (degrees - 90) * layers.settings.contrast) / (high - low), 0, 1)


def _sky_view(layers: Layers, factor: Floats) -> Floats:
    return np.clip(1 - (1 - factor) * (layers.settings.contrast / (1 - _of(layers).sky_view)), 0, 1)


def _squeezed(values: Floats) -> Floats:
    """Into -1 to 1, steeply near 0 and never clipped: faint shapes show, and strong ones keep their detail."""
    return np.asarray(values / (1 + np.abs(values)))


def _between(start: Colour, end: Colour, share: Floats) -> Floats:
    first, last = np.array([start, end], np.float32)[:, :, None, None]
    return np.asarray(first + (last - first) * share)


def _diverging(values: Floats, low: Colour, middle: Colour, high: Colour) -> Floats:
    rise = (np.array(high, np.float32) - np.array(middle, np.float32))[:, None, None]
    return np.asarray(_between(middle, low, np.maximum(-values, 0)) + rise * np.maximum(values, 0))
