"""The check-point report."""

from pathlib import Path

import numpy as np

from jiban.core.arrays import Mask
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.grid import Raster
from jiban.studies.check_points.compare import COLOURS, VERDICTS, CheckResult
from jiban.studies.report import draw_map, embedded, figure, write_report
from jiban.terrain.dem import DemSettings, dem_grid, make_dem
from jiban.terrain.relief import ReliefSettings, relief_picture

MAP_CELLS = 900  # along the map's longer side
MOST_NAMED = 60


def write_check_report(
    path: Path,
    cloud: Cloud,
    ground: Mask,
    result: CheckResult,
    tolerance: float,
    simulated: bool = False,
    progress: Progress | None = None,
    name: str = "",
) -> None:
    box, frame = cloud.points.box, cloud.frame
    cell = max(dem_grid(cloud.points, ground, frame).cell, max(box.width, box.height) / MAP_CELLS)
    terrain = make_dem(cloud.points, ground, frame, DemSettings(cell=min(cell, 1000)), progress)
    write_report(
        "check.html",
        path,
        tr("Check points of {name}", name=name or cloud.path.name),
        simulated=simulated,
        note=result.field.note(),
        summary=result.summary(tolerance),
        rows=result.rows(frame, tolerance),
        verdicts=VERDICTS,
        picture=_picture(relief_picture(terrain, "hillshade", ReliefSettings()), result, tolerance),
    )


def _picture(relief: Raster, result: CheckResult, tolerance: float) -> str:
    known = np.flatnonzero(np.isfinite(result.differences))
    differences, verdicts = result.differences[known], np.array(result.verdicts(tolerance))[known]
    east, north = relief.frame.to_file(result.field.x[known], result.field.y[known])
    with figure(9, 4.2) as drawing:
        plan, spread = drawing.subplots(1, 2, width_ratios=(3, 2))
        draw_map(plan, relief, alpha=0.8)
        for verdict in ("within", "over"):
            which, title = verdicts == verdict, tr(VERDICTS[verdict])
            plan.scatter(east[which], north[which], 26, COLOURS[verdict], edgecolors="k", linewidths=0.6, label=title)
        plan.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
        if len(known) <= MOST_NAMED:
            for k, x, y in zip(known, east, north, strict=True):
                name = result.field.names[k][:16]
                plan.annotate(name, (x, y), (4, 3), textcoords="offset points", size=6.5, in_layout=False)
        reach = 1.1 * max(tolerance, float(np.abs(differences).max()))
        spread.axvspan(-tolerance, tolerance, color="#e4f3f8", label=tr("Tolerance"))
        spread.hist(differences, np.linspace(-reach, reach, 32), color="#3d7c99")
        spread.set(xlabel=tr("Cloud minus field") + " (m)", ylabel=tr("Check points"), xlim=(-reach, reach))
        spread.locator_params(axis="y", integer=True)
        spread.locator_params(axis="x", nbins=6)
        spread.legend(loc="upper right")
        return embedded(drawing, 150, "jpeg")
