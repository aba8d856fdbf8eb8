"""`jiban info`."""

import typer

from jiban.app.console import AsJson, CloudIn, progress_bar, show_result
from jiban.formats.choices import Choices


def register(cli: typer.Typer) -> None:
    cli.command("info", epilog="Example: jiban info survey.laz --json")(info)


def info(source: CloudIn, as_json: AsJson = False, *, choices: Choices) -> None:
    """Describe a cloud: its points, bounds, coordinate system and classes."""
    import numpy as np

    from jiban.formats.read import read_cloud
    from jiban.pointcloud.systems import system_of_sheet

    with progress_bar() as progress:
        cloud = read_cloud(source, progress=progress, choices=choices)
    header = cloud.tiles[0].las.header
    result = {
        "points": len(cloud),
        "bounds": [round(value, 9) for value in cloud.bounds()],
        "crs": cloud.frame.crs_label(),
        "classes": {code: count for code, count in enumerate(np.bincount(cloud.classes)) if count},
        "metres_per_unit": cloud.frame.unit,
        "version": "{}.{}".format(*header["version"]),
        "point_format": header.point_format,
    }
    if not cloud.frame.wkt and (system := system_of_sheet(source.name)):
        result["suggested_crs"] = system
    show_result(result, as_json, cloud.notes)
