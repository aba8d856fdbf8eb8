"""Keeps a key from changing what the user is not being shown."""

from collections.abc import Callable

import numpy as np

from jiban.app.window.panels import Panels
from jiban.app.window.state import State
from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.language import tr
from jiban.editing.section import Section
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import class_name

SAMPLE = 5000  # points that stand for a larger set
BESIDE = 1.0  # m by which a section may miss a place and still show it


class Sight:
    """A command that edits anything but what the mouse is on asks `allows` first."""

    def __init__(self, state: State, panels: Panels, say: Callable[[str], object]) -> None:
        self._state, self._panels, self._say = state, panels, say

    def allows(
        self,
        indices: Indices | None = None,
        *,
        box: Box | None = None,
        show: Callable[[], object] | None = None,
        is_open: bool = True,
        in_profile: bool = True,
    ) -> bool:
        """Whether these points, and this box of the map, are in view. If not, they are shown for the next press.

        All must be on the relief or in the profile, and the profile must cut the place, unless `in_profile` is
        false, as for many places at once. `is_open` is whether the page that explains the command is on the screen.
        `show` is the feature's own way to open that page and go to the place.
        """
        state = self._state
        indices = np.empty(0, np.int32) if indices is None else indices
        classes = state.cloud.classes[indices]
        if len(hidden := classes[~state.visible[classes]]):
            self._say(tr("Nothing was changed, since this class is hidden: {name}", name=class_name(int(hidden[0]))))
            return False
        if not (state.is_shown(indices) | state.cloud.withheld[indices]).all():
            self._say(tr("Nothing was changed, since some of the points are hidden by the height limit."))
            return False
        places = self._places(indices, box)
        if not len(places) or (is_open and self._seen(places).all() and (not in_profile or self._is_cut(places))):
            return True
        if show:
            show()
        if in_profile and not self._is_cut(places):
            self._cut(places)
        self._bring_in(places)
        self._say(tr("Nothing was changed, since the place was not in view. Here it is; press again to go ahead."))
        return False

    def reveal(self, indices: Indices, box: Box | None = None) -> None:
        """Move the relief to these points and this box, unless they are in view."""
        self._bring_in(self._places(indices, box))

    def _places(self, indices: Indices, box: Box | None) -> Floats:
        """Rows of x, y and z; a box's corners have no height."""
        points, some = self._state.cloud.points, indices[:: len(indices) // SAMPLE + 1]
        corners = [(x, y, np.nan) for x in box[::2] for y in box[1::2]] if box else np.empty((0, 3))
        return np.vstack([np.column_stack((points.x[some], points.y[some], points.z[some])), corners])

    def _seen(self, places: Floats) -> Mask:
        (x, y, z), section, profile = places.T, self._state.section, self._panels.profile.shown
        seen = self._panels.relief.shown.contains(x, y)
        if section:
            along, across = section.measure(x, y)
            heights = np.where(np.isnan(z), profile.centre[1], z)
            seen = seen | ((np.abs(across) <= section.width / 2) & profile.contains(along, heights))
        return np.asarray(seen)

    def _is_cut(self, places: Floats) -> bool:
        (x, y, z), section, shown = places.T, self._state.section, self._panels.profile.shown
        if section is None:
            return False
        (along, across), reach, z = section.measure(x, y), section.width / 2 + BESIDE, z[~np.isnan(z)]
        return bool(
            across.min() <= reach
            and across.max() >= -reach
            and along.min() <= min(shown.east, section.length)
            and along.max() >= max(shown.west, 0)
            and (not len(z) or (z.min() <= shown.north and z.max() >= shown.south))
        )

    def _cut(self, places: Floats) -> None:
        box, z = Box.around(places[:, 0], places[:, 1]), places[~np.isnan(places[:, 2]), 2]
        self._state.set_section(Section.through(*box.centre, 0, box.width + 10, min(max(box.height, 1), 4)))
        if len(z):
            self._panels.profile.show_heights(float(z.min()) - 2, float(z.max()) + 2)
        else:
            self._panels.profile.fit()

    def _bring_in(self, places: Floats) -> None:
        if not self._seen(places).all():
            box, shown = Box.around(places[:, 0], places[:, 1]), self._panels.relief.shown
            x, y = box.centre
            half = max(0.6 * box.width, shown.width / 2), max(0.6 * box.height, shown.height / 2)
            self._panels.relief.show_box(Box(x - half[0], y - half[1], x + half[0], y + half[1]))
