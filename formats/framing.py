"""Finds the frame that files share, and makes one cloud of them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jiban.core.errors import FileError, NoPoints
from jiban.core.language import tr
from jiban.formats.placing import distortion_of, in_degrees, reference_of, sample_coordinates
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.records import LasFile
from jiban.pointcloud.systems import same_system


def cloud_of(files: Sequence[tuple[Path, LasFile]]) -> Cloud:
    """One site from one or more files, which must share their coordinate system."""
    return Cloud.decoded(files, shared_frame(files))


def shared_frame(files: Sequence[tuple[Path, LasFile]], literal: bool = False) -> Frame:
    """The frame of the first file that names its system. Refuses files that do not share it."""
    frames = [frame_of(path, las, literal) for path, las in files]
    first = next((frame for frame in frames if frame.wkt), frames[0])
    for (path, _), frame in zip(files, frames, strict=True):
        units = [(each.map_unit, each.height_unit) for each in (frame, first)]
        if not (np.allclose(units[0], units[1], rtol=1e-9) and same_system(frame.wkt, first.wkt)):
            raise FileError(path, tr("its coordinate system differs from that of the other tiles."))
    return first


def frame_of(path: Path, las: LasFile, literal: bool = False) -> Frame:
    """The frame for work on a file: metres on the ground, or `literal` ones of the map. Refuses degrees."""
    if len(las) == 0:
        raise NoPoints(path)
    reference = reference_of(las).literal() if literal else reference_of(las)
    if reference.in_degrees:
        raise in_degrees(path, las)
    scale = 1.0 if literal else distortion_of(las, reference).scale
    return Frame.near(*sample_coordinates(las)[:2], reference.unit * scale, reference.height_unit, reference.wkt, scale)
