"""The sample site on disk."""

from pathlib import Path

from jiban import __version__
from jiban.core.output import data_folder
from jiban.core.progress import Progress
from jiban.filters.classify import classify_cloud
from jiban.formats.rasters.files import write_raster
from jiban.formats.read import read_cloud
from jiban.formats.write import write_tile
from jiban.pointcloud.classes import GROUND
from jiban.simulation.site import SiteFiles, make_site, write_site
from jiban.terrain.dem import make_dem
from jiban.terrain.relief import ReliefSettings, relief_picture


def sample_files() -> SiteFiles:
    """Made once for each version of Jiban, in the user's data folder."""
    folder = data_folder() / "sample" / __version__
    files = SiteFiles.in_folder(folder)
    return files if all(path.is_file() for path in files) else write_site(make_site(), folder)


def write_demonstration(folder: Path, cloud_path: Path | None, progress: Progress) -> tuple[Path, Path]:
    """Classify the sample, and write it and its red relief. Returns their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    cloud = read_cloud(sample_files().cloud)
    classes = classify_cloud(cloud, None, progress.part(0, 0.8))
    cloud_path, relief_path = cloud_path or folder / f"{cloud.path.stem}_ground.laz", folder / "red_relief.png"
    write_tile(cloud.tiles[0], classes, cloud_path, progress.part(0.8, 0.9))
    dem = make_dem(cloud.points, classes == GROUND, cloud.frame, progress=progress.part(0.9, 1))
    write_raster(relief_picture(dem, "red-relief", ReliefSettings()), relief_path)
    return cloud_path, relief_path
