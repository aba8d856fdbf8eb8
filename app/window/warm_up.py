"""Compiles the views' kernels in the background, so that no gesture has to wait for the compiler."""

import numpy as np
from PySide6.QtGui import QColor, QTransform

from jiban.editing.section import Corridor, Section, ground_line
from jiban.editing.stroke import Stroke
from jiban.pointcloud.cloud import Cloud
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
