"""The grids that can be made of a classified cloud, by name."""

from jiban.core.progress import Progress
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.grid import Raster
from jiban.terrain.dem import DemSettings, dem_grid, make_dem
from jiban.terrain.surfaces import canopy_height, make_surface, point_density

DENSITY_CELL = 2.0  # m


def grid_cloud(cloud: Cloud, product: str, settings: DemSettings, progress: Progress) -> Raster:
    """`product` is `terrain`, `surface`, `canopy-height`, `density` or `ground-density`."""
    points, frame, ground = cloud.points, cloud.frame, cloud.ground()
    if product == "terrain":
        return make_dem(points, ground, frame, settings, progress)
    real = cloud.real()
    if product == "canopy-height":
        terrain = make_dem(points, ground, frame, settings, progress.part(0, 0.5))
        return canopy_height(make_surface(points, real, terrain.grid, frame, progress.part(0.5, 1)), terrain)
    if product == "surface":
        grid = dem_grid(points, ground if ground.any() else real, frame, settings.cell)
        return make_surface(points, real, grid, frame, progress)
    grid = dem_grid(points, real, frame, settings.cell or DENSITY_CELL)
    return point_density(points, ground if product == "ground-density" else real, grid, frame)
