"""Makes a grid, or a relief image, of a file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jiban.core.errors import SettingError, blaming
from jiban.core.language import tr
from jiban.core.parameters import unknown_name
from jiban.core.progress import Progress
from jiban.formats.catalogue import is_grid_file
from jiban.formats.choices import Choices
from jiban.formats.rasters.files import TIFF_SUFFIXES, check_raster_output, read_raster, write_raster
from jiban.formats.read import read_cloud
from jiban.pipeline.outcome import Outcome
from jiban.pipeline.products.catalogue import GRIDS
from jiban.pipeline.products.grids import grid_figures
from jiban.pointcloud.grid import Raster
from jiban.pointcloud.systems import parse_system
from jiban.terrain.dem import DemSettings, terrain_of
from jiban.terrain.relief import ReliefSettings, relief_kind, relief_raster


def grid_file(
    source: Path,
    output: Path,
    name: str,
    cell: float | None,
    options: Mapping[str, Any],
    choices: Choices,
    progress: Progress,
) -> Outcome:
    """`options` are those of `DemSettings`, and any that the product adds."""
    if name not in GRIDS:
        raise unknown_name(tr("product"), name, GRIDS)
    added = GRIDS[name].declarations().keys() - DemSettings.declarations().keys()
    settings = _with_cell(cell).with_settings({key: value for key, value in options.items() if key not in added})
    product = GRIDS[name]().with_settings({key: value for key, value in options.items() if key in added})
    check_raster_output(output, source)
    with blaming(source):
        cloud = read_cloud(source, progress=progress.part(0, 0.4), choices=choices)
        raster = product.raster(cloud, settings, progress.part(0.4, 1, tr("Making the terrain grid")))
        write_raster(raster, output, product.unit)
    return Outcome(_describe(raster, output), [*product.notes(cloud), *cloud.notes])


def relief_file(
    source: Path,
    output: Path,
    kind: str,
    cell: float | None,
    options: Mapping[str, Any],
    choices: Choices,
    progress: Progress,
) -> Outcome:
    chosen, settings, gridding = relief_kind(kind), ReliefSettings().with_settings(options), _with_cell(cell)
    is_grid = is_grid_file(source) and not (choices.swap_axes or choices.reproject)  # a grid that moves is made anew
    if is_grid and cell:
        raise SettingError(tr("--cell is for clouds; a GeoTIFF keeps its own cells."))
    check_raster_output(output, source, picture=True)
    if is_grid:
        terrain, notes = read_raster(source), list[str]()
        if choices.crs:
            terrain = replace(terrain, frame=replace(terrain.frame, wkt=parse_system(choices.crs).to_wkt()))
    else:
        with blaming(source):
            cloud = read_cloud(source, progress=progress.part(0, 0.25), choices=choices)
            terrain = terrain_of(cloud, gridding, progress.part(0.25, 0.6, tr("Making the terrain grid")))
        notes = list(cloud.notes)
    as_values = chosen.measure is not None and output.suffix.lower() in TIFF_SUFFIXES
    result = relief_raster(
        terrain, kind, settings, as_values, progress.part(0 if is_grid else 0.6, 0.9, tr(chosen.title))
    )
    progress.update(0.9, tr("Writing {name}", name=output.name))
    write_raster(result, output, chosen.unit)
    return Outcome({"kind": kind, **_describe(terrain, output)}, notes)


def _with_cell(cell: float | None) -> DemSettings:
    if cell is not None and not cell > 0:
        raise SettingError(tr("The cell size must be more than 0 m."))
    return DemSettings(cell=cell or 0)


def _describe(raster: Raster, output: Path) -> dict[str, Any]:
    empty = np.isnan(raster.values).sum()
    return {"output": output, **grid_figures(raster), "empty_cells": empty, "crs": raster.frame.crs_label()}
