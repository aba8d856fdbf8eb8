"""The names in a survey's folder, and the check that they can be written."""

from pathlib import Path

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.output import check_output

# Each raster with its unit, as `write_raster` takes it.
RASTERS = {"cover": "", "ground": "height", "lowest": "height", "d50": "metre", "vegetation_height": "metre"}
OTHERS = ("water_level.csv", "cross_sections.csv", "cross_sections.dxf", "plan.dxf", "report.html")
NAMES = (*(f"{name}.tif" for name in RASTERS), *OTHERS)


def check_folder(folder: Path, *inputs: Path | None) -> None:
    """Refuse, before any work, a folder that cannot be made or that holds an input under an output's name."""
    if not next(path for path in (folder, *folder.absolute().parents) if path.exists()).is_dir():
        raise FileError(folder, tr("it is a file, or lies in one; name a folder."))
    for name in NAMES if folder.is_dir() else ():
        check_output(folder / name, *inputs)
