"""Compiles kernels in the background, so that no gesture has to wait for the compiler."""

import numpy as np
from PySide6.QtGui import QColor, QTransform

from jiban.core.progress import Progress
from jiban.editing.section import Corridor, Section, ground_line
from jiban.editing.stroke import Stroke
from jiban.filters.classify import Classification, classify
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.points import Points
from jiban.viewers.items import points_image
from jiban.viewers.lines import LinePicture


def warm_up_views(cloud: Cloud) -> None:
    """Builds the cloud's index, and looks up its coordinate system, too."""
    cloud.frame.crs_label()
    section = Section.through(*cloud.points.box.centre, 0, 1, 0.1)
    corridor = Corridor.cut(cloud, section)
    ground_line(cloud, section)
    for stroke in (Stroke("lasso", np.eye(3, 2)), Stroke("brush", np.eye(2))):
        stroke.selects(corridor.along, corridor.height)
    points_image(np.zeros(1), np.zeros(1), np.zeros((1, 4), np.uint8), QTransform(), (2, 2), 1)
    LinePicture(np.zeros(2), np.zeros(2), (2, 2), 1, QColor(), 1)


def warm_up_filter(progress: Progress) -> None:
    x, y, z = np.random.default_rng(0).uniform(0, (30, 30, 1), (2000, 3)).T
    classify(Points.of(x, y, z), np.zeros(len(x), np.uint8), None, Classification(), progress)
