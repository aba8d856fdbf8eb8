"""The river survey's HTML report."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.patches import Patch

from jiban.core.language import mark, tr
from jiban.filters.river.rules import COVER_NAMES, VEGETATION
from jiban.studies.report import draw_map, embedded, figure, write_report
from jiban.studies.river.field import Comparison
from jiban.studies.river.layers import BANK_COLOURS, COVER_COLOURS, TITLES, map_layer, water_edges
from jiban.studies.river.levels import BANKS, Profile
from jiban.studies.river.sections import CrossSection, cross_sections
from jiban.studies.river.survey import RiverSurvey

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SECTIONS = 6
CHECKS = {
    "levels": mark("Water level"),
    "ground": mark("Modelled ground"),
    "lowest": mark("Lowest point of each cell"),
    "d50": mark("Gravel size d50"),
}


def write_river_report(survey: RiverSurvey, path: Path) -> None:
    profile, sections, areas = survey.profile, cross_sections(survey), survey.areas()
    checks = survey.checks
    plants = survey.cover.values == VEGETATION
    above = (survey.lowest.values - survey.ground.values)[plants]
    write_report(
        "river.html",
        path,
        tr("River survey: {name}", name=survey.scan.cloud.path.name),
        survey=survey,
        summary=survey.summary(),
        covers=[
            (tr(COVER_NAMES[code]), area, 100 * area / max(sum(areas.values()), 1)) for code, area in areas.items()
        ],
        maps={name: _map(survey, name, sections) for name in TITLES},
        long_profile=_long_profile(profile, checks.get("levels")) if profile and profile.levels else "",
        hidden=sum(not one.points for one in profile.levels) if profile else 0,
        thickets=float(np.mean(above > 0.5)) if len(above) else None,
        sections=_sections(sections) if sections else "",
        section_count=len(sections),
        checks=[_check(name, checks[name]) for name in CHECKS if name in checks],
    )


def _check(name: str, check: Comparison) -> dict[str, Any]:
    rows = zip(check.field.names, check.field.values, check.found, check.errors, strict=True)
    return {"title": tr(CHECKS[name]), "rows": [] if name == "lowest" else list(rows)} | check.summary()


def _map(survey: RiverSurvey, name: str, sections: list[CrossSection]) -> str:
    layer, frame, box = map_layer(survey, name), survey.cover.frame, survey.cover.grid.box
    if not layer.legend:
        return ""
    with figure(9, float(np.clip(7.4 * box.height / box.width + 0.5, 2.2, 6))) as drawing:
        axes = drawing.subplots()
        draw_map(axes, map_layer(survey, "cover").image, alpha=0.18, interpolation="nearest")
        draw_map(axes, layer.image, interpolation="nearest")
        axes.locator_params(axis="y", nbins=3, prune="both")
        axes.autoscale(False)
        if edges := water_edges(survey):
            joined = np.vstack([part for edge in edges for part in (edge, [[np.nan, np.nan]])])
            axes.plot(*frame.to_file(*joined.T), color="#17518f", linewidth=0.6)
        if name == "cover" and survey.profile:
            _draw_stations(axes, survey, survey.profile, sections)
        keys = [Patch(color=colour, label=text) for colour, text in layer.legend]
        axes.legend(handles=keys, title=layer.title, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
        return embedded(drawing, dpi=110)


def _draw_stations(axes: "Axes", survey: RiverSurvey, profile: Profile, sections: list[CrossSection]) -> None:
    frame, line = survey.cover.frame, profile.centreline.vertices
    east, north = frame.to_file(*line.T)
    axes.plot(east, north, color="white", linewidth=1, linestyle="--")
    head = len(line) * 9 // 10
    tail, arrow = max(head - max(len(line) // 20, 1), 0), {"arrowstyle": "-|>", "color": "white", "linewidth": 1.5}
    axes.annotate("", (east[head], north[head]), (east[tail], north[tail]), arrowprops=arrow)
    for section in sections[:: len(sections) // 14 + 1]:
        east, north = frame.to_file(section.x, section.y)
        axes.plot(east[[0, -1]], north[[0, -1]], color="#1e252c", linewidth=0.5)
        card = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
        at = len(east) // 8
        axes.text(east[at], north[at], section.name, fontsize=7, ha="center", va="center", bbox=card, clip_on=True)


def _long_profile(profile: Profile, surveyed: Comparison | None) -> str:
    with figure(9, 3) as drawing:
        axes = drawing.subplots()
        for bank, title in BANKS.items():
            (distance, level), colour = profile.of(bank), BANK_COLOURS[bank]
            seen = np.array([one.points > 0 for one in profile.levels if one.bank == bank], np.bool_)
            if len(distance):
                axes.plot(distance, level, color=colour, linewidth=1, label=tr(title))
                axes.scatter(distance, level, 14, np.where(seen, colour, "white").tolist(), edgecolors=colour, zorder=3)
        if surveyed:
            known, field = np.isfinite(surveyed.found), surveyed.field
            distance = profile.centreline.locate(field.x[known], field.y[known])[0]
            axes.plot(distance, field.values[known], "k+", label=tr("Surveyed"), zorder=4)
        low, high = axes.get_ylim()
        spare = max(0.5 - (high - low), 0) / 2  # still water must look still
        axes.set(xlabel=tr("Distance downstream (m)"), ylabel=tr("Water level (m)"), ylim=(low - spare, high + spare))
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
        return embedded(drawing, dpi=110)


def _sections(sections: list[CrossSection]) -> str:
    chosen = np.unique(np.linspace(0, len(sections) - 1, MOST_SECTIONS + 2).round().astype(int))
    chosen = chosen[1:-1] if len(chosen) > MOST_SECTIONS else chosen  # the survey's edge cuts the outer ones short
    rows = (len(chosen) + 1) // 2
    with figure(9, 1.7 * rows + 0.4) as drawing:
        for place, section in enumerate((sections[k] for k in chosen), 1):
            axes, offsets, ground = drawing.add_subplot(rows, 2, place), section.offsets, section.ground
            tops = ground + section.vegetation_height
            axes.fill_between(offsets, ground, tops, color=COVER_COLOURS[VEGETATION], alpha=0.35, linewidth=0)
            axes.plot(offsets, ground, color="#5a3d1e", linewidth=1.1)
            axes.plot(offsets, section.level, color="#2f7fd6", linewidth=1.5, linestyle="--")
            axes.set_title(section.name, loc="left", fontsize=9)
            axes.locator_params(nbins=5)
        drawing.supxlabel(tr("Offset from the centreline, looking downstream (m)"), fontsize=9)
        drawing.supylabel(tr("Height (m)"), fontsize=9)
        return embedded(drawing, dpi=110)
