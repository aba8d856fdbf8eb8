"""Finds the frame that files share, and makes one cloud of them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.placing import in_degrees, reference_of, sample_coordinates
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.records import LasFile


def cloud_of(files: Sequence[tuple[Path, LasFile]]) -> Cloud:
    """One site from one or more files, which must share their coordinate system."""
    return Cloud.decoded(files, shared_frame(files))


def shared_frame(files: Sequence[tuple[Path, LasFile]]) -> Frame:
    """The frame of the first file that names its system. Refuses files that do not share it."""
    frames = [frame_of(path, las) for path, las in files]
    first = next((frame for frame in frames if frame.wkt), frames[0])
    for (path, _), frame in zip(files, frames, strict=True):
        units_differ = not np.allclose((frame.unit, frame.height_unit), (first.unit, first.height_unit), rtol=1e-9)
        if units_differ or (frame.wkt and frame.wkt != first.wkt and frame.crs_label() != first.crs_label()):
            raise FileError(path, tr("its coordinate system differs from that of the other tiles."))
    return first


def frame_of(path: Path, las: LasFile) -> Frame:
    """The frame for work on a file. Refuses one with no points, or in degrees."""
    if len(las) == 0:
        raise FileError(path, tr("it holds no points."))
    reference = reference_of(las)
    if reference.in_degrees:
        raise in_degrees(path, las)
    return Frame.near(*sample_coordinates(las)[:2], reference.unit, reference.height_unit, reference.wkt)
