"""The record of what was changed, step by step or point by point."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jiban.editing.project import Project
from jiban.formats.text.spreadsheet import write_csv
from jiban.pointcloud.box import Box

STEP_COLUMNS = (
    *("step", "time", "by", "action", "points", "from_classes", "to_classes"),
    *("west", "south", "east", "north", "settings"),
)
POINT_COLUMNS = ("step", "time", "action", "file", "point", "east", "north", "height", "old_class", "new_class")


def write_edit_log(project: Project, path: Path) -> None:
    """A row for each step in force."""
    write_csv(path, STEP_COLUMNS, _steps(project))


def write_hand_edited_points(project: Project, path: Path) -> None:
    """A row for each change of one point's class by hand. `point` counts from 0 in its file."""
    write_csv(path, POINT_COLUMNS, _points(project))


def _steps(project: Project) -> Iterator[list[object]]:
    points, frame = project.cloud.points, project.cloud.frame
    for step, edit in enumerate(project.history[: project.position], 1):
        changed = edit.old != edit.new
        box = Box.around(points.x[edit.indices[changed]], points.y[edit.indices[changed]])
        corners = (*frame.to_file(box.west, box.south), *frame.to_file(box.east, box.north))
        yield [
            *(step, edit.time, "hand" if edit.by_hand else "filter", edit.label, edit.changed_count),
            *(" ".join(map(str, np.unique(classes[changed]))) for classes in (edit.old, edit.new)),
            *(round(value, 3) if edit.changed_count else None for value in corners),
            json.dumps(edit.settings, ensure_ascii=False) if edit.settings else None,
        ]


def _points(project: Project) -> Iterator[list[object]]:
    for step, edit in enumerate(project.history[: project.position], 1):
        for tile in project.cloud.tiles if edit.by_hand else ():
            mine = (edit.indices >= tile.span.start) & (edit.indices < tile.span.stop) & (edit.old != edit.new)
            numbers = edit.indices[mine] - tile.span.start
            coordinates = [tile.las.coordinate(axis, numbers).round(6) for axis in range(3)]
            columns = [column.tolist() for column in (numbers, *coordinates, edit.old[mine], edit.new[mine])]
            yield from ([step, edit.time, edit.label, tile.path.name, *row] for row in zip(*columns, strict=True))
