"""`jiban info`."""

import typer

from jiban.app.console import AsJson, CloudIn, progress_bar, show_result


def register(cli: typer.Typer) -> None:
    cli.command("info", epilog="Example: jiban info survey.laz --json")(info)


def info(source: CloudIn, as_json: AsJson = False) -> None:
    """Describe a cloud: its points, bounds, coordinate system and classes."""
    import numpy as np

    from jiban.formats.rasters.as_points import read_site
    from jiban.pointcloud.systems import system_of_sheet

    with progress_bar() as progress:
        cloud = read_site(source, progress=progress)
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
    show_result(result, as_json)
