"""`jiban info`."""

from jiban.app.console import CloudIn
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

EXAMPLE = "jiban info survey.laz --json"


def info(source: CloudIn, *, choices: Choices, progress: Progress) -> Outcome:
    """Describe a cloud: its points, bounds, coordinate system and classes."""
    import numpy as np

    from jiban.formats.placing import Purpose
    from jiban.formats.read import read_cloud
    from jiban.pointcloud.systems import system_of_sheet

    cloud = read_cloud(source, progress=progress, choices=choices, purpose=Purpose.COPYING)
    header = cloud.tiles[0].las.header
    result = {
        "points": len(cloud),
        "bounds": [round(value, 9) for value in cloud.bounds()],
        "crs": cloud.frame.crs_label(),
        "classes": {code: count for code, count in enumerate(np.bincount(cloud.classes)) if count},
        "withheld": np.count_nonzero(cloud.withheld),
        "metres_per_unit": cloud.frame.unit,
        "version": "{}.{}".format(*header["version"]),
        "point_format": header.point_format,
    }
    if not cloud.frame.wkt and (system := system_of_sheet(source.name)):
        result["suggested_crs"] = system
    return Outcome(result, cloud.notes)
