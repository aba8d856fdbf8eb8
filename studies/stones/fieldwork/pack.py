"""Writes the field pack: one folder with the same numbered places for the instrument, the phone and paper."""

import math
from collections.abc import Sequence
from pathlib import Path

from jiban.core.language import current_language, tr
from jiban.core.output import whole_folder
from jiban.formats.field.sima import write_sima
from jiban.formats.text.spreadsheet import write_csv
from jiban.formats.vectors.phone import Waypoint, is_on_globe, write_gpx, write_kmz
from jiban.pointcloud.frame import Frame
from jiban.studies.stones.fieldwork.printed_map import STONE_COLOUR, UNSEEN_COLOUR, field_image, write_printed_map
from jiban.studies.stones.fieldwork.stakes import MOST_UNSEEN, Target, stone_targets, unseen_targets
from jiban.studies.stones.site_maps import SiteMaps
from jiban.studies.stones.study import StoneStudy

# Not translated as other text is, since the reader of the returned file must know each of them.
HEADINGS = {
    "en": "name,north,east,elevation,target,confidence,result (yes/no),length (m),width (m),remark",
    "ja": "点名,X座標(北),Y座標(東),標高,対象,確信度,結果(○/×),長さ(m),幅(m),備考",
}


def write_pack(folder: Path, study: StoneStudy, maps: SiteMaps, site: str, simulated: bool = False) -> list[str]:
    """`study` has been `staked`. Returns what the user should know."""
    stones, unseen, frame = stone_targets(study), unseen_targets(study, maps.sizes), maps.after.frame
    targets = stones + unseen[:MOST_UNSEEN]
    notes = [
        tr(
            "Stones to visit: {stones:,}. Unseen places: {places:,}.",
            stones=len(stones),
            places=len(targets) - len(stones),
        )
    ]
    if len(unseen) > MOST_UNSEEN:
        notes.append(tr("Smaller unseen places, shaded but not numbered: {count:,}.", count=len(unseen) - MOST_UNSEEN))
    if not is_on_globe(frame):
        notes.append(
            tr(
                "There is no GPX or KMZ, since a phone needs latitude and longitude and the cloud names no "
                "coordinate system. Name its system, and export again."
            )
        )
    with whole_folder(folder) as partial:
        _write_stakes(partial, targets, frame, site)
        write_printed_map(partial / "map.html", targets, study, maps, site, notes, simulated)
        if is_on_globe(frame):
            points = [
                Waypoint(t.name, t.x, t.y, t.z, t.describe(), STONE_COLOUR if t.stone else UNSEEN_COLOUR)
                for t in targets
            ]
            write_gpx(partial / "phone.gpx", site, points, frame)
            write_kmz(partial / "phone.kmz", site, points, field_image(maps), frame)
    return notes


def _write_stakes(folder: Path, targets: Sequence[Target], frame: Frame, site: str) -> None:
    marks, rows = [], []
    for target in targets:
        east, north = frame.to_file(target.x, target.y)
        marks.append(mark := (target.name, round(north, 3), round(east, 3), round(target.z / frame.height_unit, 3)))
        confidence = target.stone.confidence if target.stone else None
        rows.append((*mark, target.describe(), round(confidence or math.nan, 2), "", "", "", ""))
    write_sima(folder / "stakes.sim", site, marks, numbers=[target.number for target in targets])
    write_csv(folder / "stakes.csv", HEADINGS[current_language()].split(","), rows)
