"""The stone report: maps before and after, detection rates, the reach map, and a card per stone."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jiban.core.arrays import Indices, Mask
from jiban.core.errors import DataError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.pointcloud.box import Box
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.grid import Grid, Raster
from jiban.studies.report import draw_map, embedded, figure, write_report
from jiban.studies.stones.cards import card_pictures
from jiban.studies.stones.files import stone_row
from jiban.studies.stones.matching import places_of
from jiban.studies.stones.reach import MEANINGS, reach_image, reach_map, reach_shares
from jiban.studies.stones.stone import CAUSES, COLOURS, OUTSIDE, STATUSES, VERDICTS, Stone
from jiban.studies.stones.study import StoneStudy
from jiban.terrain.dem import DemSettings, make_dem
from jiban.terrain.relief import ReliefSettings, relief_picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZES = (0, 1, 1.5, 2, 3, math.inf)  # m
COVERS = (0, 25, 50, 75, 90, 100)  # percent
CANOPIES = (0, 3, 10, 20, math.inf)  # m
MAP_CELLS = 2400  # along the longer side of a map that is put together from blocks
MOST_NAMED = 130  # stones on a map


class ReportPart(NamedTuple):
    """Some points of the site. `ground` is the ground before any stone was added to it."""

    cloud: Cloud
    ground: Mask
    on_stones: Indices
    box: Box | None = None  # of the block that it stands for; None if it is the whole site
    indices_of: Callable[[Indices], Indices] = np.asarray  # of a stone's points in this cloud; -1 for one it lacks


def write_stone_report(
    path: Path,
    parts: Iterable[ReportPart],
    study: StoneStudy,
    name: str,
    box: Box,
    photo: Raster | None = None,
    simulated: bool = False,
    progress: Progress | None = None,
) -> None:
    """`box` is round all the parts. `progress` hears only of a part that is the whole site."""
    stones, pictures, site = study.surveyed + study.to_visit, dict[Stone, dict[str, Any]](), list[Raster]()
    for part in parts:
        share = Progress() if part.box else progress or Progress()
        try:
            rasters = _rasters(part, share.part(0, 0.7, tr("Writing the report")))
        except DataError:
            if part.box is None:
                raise
            continue
        maps = ({tr("Orthophoto"): photo} if photo else {}) | {tr("Before"): rasters[0], tr("After"): rasters[1]}
        own = list(compress(stones, part.box.contains(*places_of(stones).T))) if part.box else stones
        for k, stone in enumerate(own):
            share.update(0.7 + 0.3 * k / len(own))
            pictures[stone] = card_pictures(part.cloud, part.ground, _among(stone, part), maps)
        if part.box:
            grid = Grid.covering(box, max(max(box.width, box.height) / MAP_CELLS, rasters[0].grid.cell))
            site = site or [raster.blank(grid) for raster in rasters]
            for whole, raster in zip(site, rasters, strict=True):
                whole.paste(raster, part.box)
        else:
            site = rasters
    if not site:
        raise DataError(tr("There are no ground points (class 2); classify the ground first."))
    before, after, reach = site
    for stone in (stone for stone in stones if stone not in pictures):  # beyond every block
        pictures[stone] = card_pictures(part.cloud, part.ground, _among(stone, part), maps)
    cards = [_words(stone, study, part.cloud) | pictures[stone] for stone in stones]
    write_report(
        "stones.html",
        path,
        tr("Stones of {name}", name=name),
        study=study,
        summary=study.summary(),
        simulated=simulated,
        maps=_maps(before, after, stones),
        colours=COLOURS,
        statuses=STATUSES,
        reach=_reach_figure(after, reach),
        reach_rows=[(*MEANINGS[code], share) for code, share in reach_shares(reach).items()],
        rates=_rates(study),
        cards=cards,
    )


def _rasters(part: ReportPart, progress: Progress) -> list[Raster]:
    """The relief before and after, and the reach map."""
    points, frame, with_stones = part.cloud.points, part.cloud.frame, part.ground.copy()
    with_stones[part.on_stones] = True
    terrain = make_dem(points, part.ground, frame, progress=progress.part(0, 0.2))
    after = before = _relief(terrain, progress.part(0.2, 0.4))
    if len(part.on_stones):
        raised = make_dem(points, with_stones, frame, DemSettings(cell=terrain.grid.cell), progress.part(0.4, 0.6))
        after = _relief(raised, progress.part(0.6, 0.85))
    return [before, after, reach_map(points, terrain, part.on_stones, progress.part(0.85, 1))]


def _among(stone: Stone, part: ReportPart) -> Stone:
    indices = part.indices_of(stone.indices)
    return replace(stone, shape=stone.shape and replace(stone.shape, indices=indices[indices >= 0]))


def _relief(terrain: Raster, progress: Progress) -> Raster:
    return relief_picture(terrain, "red-relief", ReliefSettings(radius=5), progress)


def _words(stone: Stone, study: StoneStudy, cloud: Cloud) -> dict[str, Any]:
    status = STATUSES.get(stone.status)
    return {
        "row": stone_row(stone, study, cloud.frame),
        "surveyed": bool(stone.surveyed),
        "colour": COLOURS[stone.status],
        "status": tr(status) if status else tr("To visit") if study.surveyed else "",
        "verdict": tr(VERDICTS[stone.verdict]) if stone.verdict else "",
        "cause": tr(CAUSES[stone.visibility.cause]) if stone.visibility and stone.visibility.cause else "",
        "pulses": stone.visibility.describe() if stone.visibility else "",
    }


def _maps(before: Raster, after: Raster, stones: Sequence[Stone]) -> dict[str, str]:
    """Of the part that holds the survey or, with none, the stones."""
    shown = [stone for stone in stones if stone.status != OUTSIDE]
    places = places_of([stone for stone in shown if stone.surveyed] or shown)
    box = Box.around(*places.T).grown(10).clipped(after.grid.box) if shown else after.grid.box
    window = after.grid.window(box)
    before, after = (Raster(each.values[window], each.grid.part(window), each.frame) for each in (before, after))
    tallness = min(max(after.grid.rows / after.grid.columns, 0.3), 1.2)
    with figure(9, 4.3 * tallness + 0.9) as pair:
        for axes, raster, title in zip(pair.subplots(1, 2), (before, after), (tr("Before"), tr("After")), strict=True):
            draw_map(axes, raster)
            axes.set_title(title)
        both = embedded(pair, 170, "jpeg")
    with figure(8, 7.4 * tallness + 0.4) as whole:
        axes = whole.subplots()
        draw_map(axes, after)
        _draw_stones(axes, [stone for stone in shown if box.overlaps(Box(*[stone.known.x, stone.known.y] * 2))], after)
        return {"pair": both, "stones": embedded(whole, 170, "jpeg")}


def _draw_stones(axes: "Axes", stones: Sequence[Stone], relief: Raster) -> None:
    from matplotlib.collections import PolyCollection

    rings = [stone.surveyed.drawn_outline() if stone.surveyed else stone.known.outline for stone in stones]
    rings = [np.column_stack(relief.frame.to_file(*ring.T)) for ring in rings]
    for colours, width in (("black", 2.0), ([COLOURS[stone.status] for stone in stones], 1.2)):
        axes.add_collection(PolyCollection(rings, facecolors="none", edgecolors=colours, linewidths=width), False)
    if len(stones) <= MOST_NAMED:
        patch = {"facecolor": "white", "alpha": 0.7, "pad": 0.6, "linewidth": 0}
        for stone, ring in zip(stones, rings, strict=True):
            east, north = ring.max(axis=0)
            axes.text(east, north, stone.name[:16], size=5.5, bbox=patch, clip_on=True, in_layout=False)


def _reach_figure(relief: Raster, reach: Raster) -> str:
    with figure(7, 6.4 * min(max(reach.grid.rows / reach.grid.columns, 0.3), 1.1) + 0.4) as drawing:
        axes = drawing.subplots()
        draw_map(axes, relief, alpha=0.75)
        draw_map(axes, reach_image(reach))
        return embedded(drawing, 130, "jpeg")


def _rates(study: StoneStudy) -> dict[str, list[dict[str, Any]]]:
    """For each way of grouping the surveyed stones, how many of each group were recovered and how many detected."""
    stones, recovered = [stone for stone in study.surveyed if stone.status != OUTSIDE], set(study.recovered)
    ways: dict[str, tuple[Callable[[Any], float], Sequence[float], str]] = {
        tr("Length"): (lambda stone: stone.surveyed.length, SIZES, "m"),
        tr("Canopy cover"): (lambda stone: min(100 * stone.visibility.cover, 99.9), COVERS, "%"),
        tr("Canopy height"): (lambda stone: stone.visibility.canopy_height, CANOPIES, "m"),
    }
    rates: dict[str, list[dict[str, Any]]] = {}
    for title, (value, edges, unit) in ways.items():
        for low, high in pairwise(edges):
            if group := [stone for stone in stones if low <= value(stone) < high]:
                found = len(recovered.intersection(group))
                label = f"{low:g}–{high:g} {unit}" if math.isfinite(high) else f"≥ {low:g} {unit}"
                blind = sum(stone in study.matches for stone in group)
                rates.setdefault(title, []).append(
                    {"label": label, "count": len(group), "guided": found, "blind": blind}
                )
    return rates
