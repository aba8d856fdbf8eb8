"""The features of each spot, from which its error is forecast."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Floats, Mask
from jiban.core.model import Feature, columns_of
from jiban.editing.review.comparison import STEP, Comparison, by_spot, distance_to, inner, mean, most_by_spot
from jiban.editing.review.references import FROM_COLUMN, OTHERS
from jiban.filters.auto import columns

_TERRAINS = {"terrain": "the terrain", "estimate": "the terrain of `auto`"}
_OF_OTHERS = (
    Feature("rise", "m", "How far the `{}` reference would raise the terrain"),
    Feature("rise_10m", "m", "Root mean square over 10 m of the rise of `{}`"),
    Feature("apart", "m", "Root mean square distance between the terrains of `{}` and `auto`"),
    Feature("apart_10m", "m", "The distance between `{}` and `auto` over 10 m"),
    Feature("backing", "", "The rise of `{}` as a share of that of `auto`"),
)
_OF_TERRAINS = (
    Feature("slope", "m/m", "The gradient of {}"),
    Feature("slope_most", "m/m", "The steepest gradient of {} within 10 m"),
    Feature("roughness", "m", "Root mean square of {} less its 3 m mean"),
    Feature("roughness_10m", "m", "The roughness of {} over 10 m"),
    Feature("bump_6m", "m", "Height of {} over its 6 m mean"),
    Feature("bump_22m", "m", "Height of {} over its 22 m mean"),
    Feature("above_opening", "m", "Height of {} over its opening with a 14 m window"),
    Feature("below_closing", "m", "Depth of {} under its closing with a 14 m window"),
    Feature("gap", "m", "Distance to the nearest ground point of {}"),
    Feature("share_6m", "", "Of the cells with points in 6 m, the share with ground in {}"),
    Feature("share_22m", "", "The share with ground in {} over 22 m"),
    Feature("void", "", "Share of the spot that a model of {} would leave empty"),
)
FEATURES = (
    Feature("baseline_error", "m", "A rule-of-thumb error, which the trees scale"),
    Feature("difference", "m", "Root mean square distance between the terrain and that of `auto`"),
    Feature("relative_difference", "", "That over the baseline error"),
    Feature("difference_in_slopes", "m", "That over the gradient: the distance on the map that would explain it"),
    *(Feature(f"difference_{n}m", "m", f"The difference over {n} m") for n in (6, 18)),
    Feature("rise", "m", "How far `auto` would raise the terrain"),
    Feature("rise_10m", "m", "Its mean over 10 m"),
    *(Feature(f"differing_{n}m", "", f"Share of {n} m in which the two lie 0.3 m apart") for n in (10, 38)),
    *(Feature(f"{name}_{each.name}", each.unit, each.meaning.format(name)) for name in OTHERS for each in _OF_OTHERS),
    *(
        Feature(f"{name}_{each.name}", each.unit, each.meaning.format(words))
        for name, words in _TERRAINS.items()
        for each in _OF_TERRAINS
    ),
    Feature("roughness_ratio", "", "Roughness of the terrain over that of `auto`, over 6 m"),
    Feature("stray_over", "m", "Height of the highest ground point over the terrain of `auto` round it"),
    Feature("stray_under", "m", "Depth of the lowest under it"),
    Feature("ground_range", "m", "The greatest range of a cell's ground heights"),
    Feature("ground_thickness", "m", "Mean of that range over 10 m, less what the slope explains"),
    Feature("ground_points", "", "Ground points to a cell, over 10 m"),
    Feature("missed", "m", "Root mean square height over the terrain of ground that only `auto` has, over 6 m"),
    Feature("missed_share", "", "Share of the ground cells of `auto` within 38 m that have no ground"),
    Feature("left_out", "m", "Least height of a candidate in a cell with no ground"),
    Feature("left_out_6m", "m", "The same over 6 m"),
    Feature("low_left_out", "", "Share of the cells within 6 m whose candidate is left out under 1.5 m"),
    Feature("odds_most", "", "The highest log odds of a candidate"),
    Feature("odds_disputed", "", "Mean log odds over 6 m of the candidates that only one of the two has as ground"),
    Feature("odds_of_ground", "", "Mean log odds over 10 m of the ground of `auto`"),
    *(Feature(f"doubt_{n}m", "", f"Mean chance over {n} m that a verdict is wrong") for n in (6, 22)),
    Feature("risk", "m", "Root mean square over 6 m of that chance times the residual against sure ground"),
    *(
        Feature(f"column_{each.name}", each.unit, f"Mean over 6 m: {each.meaning}")
        for each in columns.FEATURES
        if each.name in FROM_COLUMN
    ),
    Feature("scanned_share", "", "Share of the cells in 10 m that have points"),
    Feature("to_edge", "m", "Distance to unsurveyed land"),
)
COLUMN = columns_of(FEATURES)
OVERCONFIDENCE = 1.5  # log odds are about this much too sure on a new survey


def features_of(site: Comparison) -> Floats:
    """A row of `FEATURES` for each spot."""
    rasters = dict(_rasters(site))
    # One reference alone may be tens of metres out on a ridge or a roof, so it counts for less and less.
    alone = sum(np.sqrt(rasters[f"{name}_apart"] ** 2 + 0.25) - 0.5 for name in OTHERS)
    unseen = np.minimum(rasters["terrain_gap"], 4) * (0.01 + 0.08 * np.minimum(rasters["terrain_slope"], 1.5))
    squared = 0.5 * rasters["difference"] ** 2 + 0.1 * alone + 0.3 * rasters["terrain_roughness"] ** 2 + unseen**2
    rasters["baseline_error"] = np.sqrt(squared + 1e-3)
    rasters["relative_difference"] = rasters["difference"] / rasters["baseline_error"]
    table = np.array([inner(rasters[feature.name]) for feature in FEATURES], np.float32)
    return np.ascontiguousarray(table.reshape(len(FEATURES), -1).T)


def _over(spots: Floats, metres: int) -> Floats:
    return mean(spots, metres // STEP)


def _rms(squares: Floats, metres: int) -> Floats:
    return np.asarray(np.sqrt(np.maximum(_over(squares, metres), 0)))


def _mean_where(values: Floats | Mask, counted: Mask, metres: int) -> Floats:
    return _over(by_spot(values * counted), metres) / (_over(by_spot(counted), metres) + np.float32(0.005))


def _rasters(site: Comparison) -> Iterator[tuple[str, Floats]]:
    yield from _differences(site)
    taken, roughness = (site.odds > 0) & site.has_points, []
    for name, heights, slope, ground, gap, void in (
        ("terrain", site.heights, site.slope, site.ground_counts > 0, by_spot(site.gap), site.void),
        (
            "estimate",
            site.estimate,
            site.estimate_slope,
            taken,
            distance_to(by_spot(taken) > 0, STEP),
            site.estimate_void,
        ),
    ):
        rough, level, steep = by_spot((heights - mean(heights, 3)) ** 2), by_spot(heights), by_spot(slope)
        roughness.append(_rms(rough, 6) + 0.02)
        values = (
            *(steep, ndimage.maximum_filter(steep, 5), np.sqrt(rough), _rms(rough, 10)),
            *(level - _over(level, 6), level - _over(level, 22)),
            *(level - ndimage.grey_opening(level, 7), ndimage.grey_closing(level, 7) - level),
            *(gap, _mean_where(ground, site.has_points, 6), _mean_where(ground, site.has_points, 22), by_spot(void)),
        )
        yield from ((f"{name}_{each.name}", raster) for each, raster in zip(_OF_TERRAINS, values, strict=True))
    yield "roughness_ratio", roughness[0] / roughness[1]
    yield from _points(site, taken)
    yield from _verdicts(site, taken)


def _differences(site: Comparison) -> Iterator[tuple[str, Floats]]:
    squares, rise = by_spot(site.rise**2), by_spot(site.rise)
    yield from (("difference", np.sqrt(squares)), ("rise", rise), ("rise_10m", _over(rise, 10)))
    yield "difference_in_slopes", np.sqrt(squares) / (by_spot(site.estimate_slope) + 0.2)
    yield from ((f"difference_{n}m", _rms(squares, n)) for n in (6, 18))
    yield from ((f"differing_{n}m", _over(by_spot(np.abs(site.rise) > 0.3), n)) for n in (10, 38))
    for name, theirs in site.other_rises.items():
        apart = by_spot((theirs - site.rise) ** 2)
        backing = _over(by_spot(theirs * site.rise), 6) / (_over(squares, 6) + 0.01)
        values = (by_spot(theirs), _rms(by_spot(theirs**2), 10), np.sqrt(apart), _rms(apart, 10), backing)
        yield from ((f"{name}_{each.name}", raster) for each, raster in zip(_OF_OTHERS, values, strict=True))


def _points(site: Comparison, taken: Mask) -> Iterator[tuple[str, Floats]]:
    ground, spread = site.ground_counts > 0, np.maximum(site.highest - site.lowest, 0)
    yield from (("stray_over", most_by_spot(site.strays[0])), ("stray_under", most_by_spot(-site.strays[1])))
    yield from (("ground_range", most_by_spot(spread)), ("ground_points", _over(by_spot(site.ground_counts), 10)))
    yield "ground_thickness", _mean_where(np.maximum(spread - 0.7 * site.estimate_slope, 0), ground, 10)
    yield from (("missed", _rms(by_spot(site.missed**2), 6)), ("missed_share", _mean_where(~ground, taken, 38)))
    left_out = -most_by_spot(-site.left_out)
    yield from (("left_out", left_out), ("left_out_6m", ndimage.minimum_filter(left_out, 3)))
    yield "low_left_out", _over(by_spot(site.left_out < 1.5), 6)
    for name, values in zip(FROM_COLUMN, site.references.columns, strict=True):
        yield f"column_{name}", _mean_where(site.of_candidates(values), site.has_points, 6)
    yield "scanned_share", _over(by_spot(site.has_points), 10)
    yield "to_edge", distance_to(by_spot(site.surveyed) < 1, STEP)


def _verdicts(site: Comparison, taken: Mask) -> Iterator[tuple[str, Floats]]:
    odds = np.clip(site.odds, -10, 10)
    doubt, residual = (
        1 / (1 + np.exp(np.abs(odds) / OVERCONFIDENCE)),
        site.of_candidates(site.references.verdicts.residual),
    )
    yield from (("odds_most", most_by_spot(odds)), ("odds_of_ground", _mean_where(odds, taken, 10)))
    yield "odds_disputed", _mean_where(odds, site.has_points & (taken != (site.ground_counts > 0)), 6)
    yield from ((f"doubt_{n}m", _mean_where(doubt, site.has_points, n)) for n in (6, 22))
    yield "risk", _rms(by_spot(doubt * residual**2), 6)
