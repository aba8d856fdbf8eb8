"""An orthophoto under or beside the relief."""

from functools import partial
from pathlib import Path, PureWindowsPath

from jiban.app.window import dialogs, widgets
from jiban.app.window.commands import Command
from jiban.app.window.features.opening import Opening
from jiban.app.window.features.relief_map import ReliefMap
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.formats.rasters.orthophoto import SUFFIXES, holds_heights, read_orthophoto
from jiban.pointcloud.grid import Raster
from jiban.simulation.site import SiteFiles, is_simulated
from jiban.viewers.colouring import by_photo
from jiban.viewers.relief import MapView

PLACES = ("hidden", "under", "beside")
OVER_RELIEF = 5


class Orthophoto:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        self._following = False
        self.place = "hidden"
        titles = (tr("No orthophoto"), tr("Orthophoto under the relief"), tr("Orthophoto beside the relief"))
        self._places = widgets.combo(tr("Where the orthophoto is shown"), zip(titles, PLACES, strict=True), self.show)
        bench.feature(ReliefMap).add_option(self._places)
        bench.commands.add(Command("open_photo", "file", tr("Open an orthophoto…"), "Ctrl+Shift+H", self.ask, "photo"))
        bench.commands.add(Command("photo", "view", tr("Orthophoto: under, beside or hidden"), "Shift+O", self._cycle))
        bench.feature(Opening).drop_handlers.append(self._take_dropped)
        relief, photo = bench.panels.relief, bench.panels.photo
        relief.view_box.sigRangeChanged.connect(lambda: self._follow(relief, photo))
        photo.view_box.sigRangeChangedManually.connect(lambda: self._follow(photo, relief))
        photo.view_box.sigResized.connect(lambda: self._follow(relief, photo))
        self._state.opened.connect(self._opened)
        self._state.paged.connect(self._offer_colouring)

    def ask(self, place: str = "beside") -> None:
        if path := dialogs.ask_file(self._bench.window, tr("Open an orthophoto"), {tr("Orthophoto"): SUFFIXES}):
            self.load(path, place)

    def load(self, path: Path, place: str) -> None:
        survey = self._state.survey
        self._bench.jobs.run(
            tr("Reading {name}", name=path.name),
            lambda _: read_orthophoto(path, survey.frame, survey.box),
            partial(self._loaded, path, place),
        )

    def show(self, place: str) -> None:
        photo = self._state.photo
        if photo is None and place != "hidden":
            widgets.select(self._places, "hidden")
            self.ask(place)
            return
        self.place = self._state.view["photo"] = place
        widgets.select(self._places, place)
        self._bench.panels.relief.set_image("photo", photo if place == "under" else None, OVER_RELIEF, blend=True)
        self._bench.panels.show_photo_beside(place == "beside")

    def _loaded(self, path: Path, place: str, photo: Raster) -> None:
        self._state.photo = photo
        if not is_simulated(self._state.cloud) or path != self._sample_photo():
            self._state.project.memory["photo"] = str(path.resolve())
        self._bench.panels.photo.set_image("photo", photo)
        self._offer_colouring()
        self.show(place)

    def _offer_colouring(self) -> None:
        if photo := self._state.photo:
            self._state.add_colouring(by_photo(self._state.cloud, photo), show=False)

    def _sample_photo(self) -> Path:
        return SiteFiles.in_folder(self._state.cloud.path.parent).orthophoto

    def _opened(self) -> None:
        place, stored = self._state.view.get("photo", "hidden"), self._state.project.memory.get("photo")
        self.show("hidden")
        if stored:  # the folder may have been moved as a whole
            beside = self._state.cloud.path.with_name(PureWindowsPath(stored).name)
            self.load(Path(stored) if Path(stored).is_file() else beside, place)
        elif is_simulated(self._state.cloud) and self._sample_photo().is_file():
            self.load(self._sample_photo(), place)

    def _cycle(self) -> None:
        self.show(PLACES[(PLACES.index(self.place) + 1) % len(PLACES)])

    def _take_dropped(self, path: Path) -> bool:
        if taken := path.suffix.lower() in SUFFIXES and not holds_heights(path):
            self.load(path, "beside")
        return taken

    def _follow(self, leader: MapView, follower: MapView) -> None:
        if not self._following and self._bench.panels.photo.isVisible():
            self._following = True
            follower.show_box(leader.shown)
            self._following = False
