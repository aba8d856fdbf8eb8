"""Stems as a table, their sections as a table, and their surfaces as a mesh."""

import math
from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.output import check_suffix, whole_file
from jiban.formats.text.spreadsheet import write_csv
from jiban.studies.stems.plot import StemPlot
from jiban.studies.stems.sections import VERTICES
from jiban.studies.stems.stem import Stem

MESH_SUFFIXES = (".ply", ".obj")
MESH_VERTICES = 48  # round a section
STEM_HEADER = (
    *("stem", "east", "north", "dbh", "basal_area", "volume", "height", "sway", "uncorrected_volume", "tape_dbh"),
    *("base", "lean", "lean_bearing", "taper", "seen", "doubts", "biomass"),
)
SECTION_HEADER = ("stem", "height", "east", "north", "diameter", "area", "points", "sectors", "seen", "corrected")


def write_stems(plot: StemPlot, path: Path) -> None:
    metres = max((len(stem.volume_by_metre) for stem in plot.stems.values()), default=0)
    header = [*STEM_HEADER, *(f"volume_{k}_{k + 1}" for k in range(metres))]
    write_csv(path, header, (_stem_row(plot, number, metres) for number in plot.stems))


def _stem_row(plot: StemPlot, number: int, metres: int) -> list[object]:
    stem, frame = plot.stems[number], plot.scan.cloud.frame
    by_metre = stem.volume_by_metre.round(6).tolist()
    return [
        number,
        *(round(value, 3) for value in frame.to_file(*stem.position)),
        round(stem.dbh, 4),
        round(stem.basal_area, 6),
        round(stem.volume, 6),
        round(stem.height, 2),
        int(bool(stem.sway)),
        round(stem.uncorrected_volume, 6),
        round(stem.tape_dbh, 4),
        round(stem.base / frame.height_unit, 3),
        *(round(angle, 1) for angle in stem.lean),
        round(stem.taper, 4),
        round(stem.seen, 2),
        " ".join(stem.doubts),
        round(plot.biomass(stem.volume), 1),
        *by_metre,
        *[math.nan] * (metres - len(by_metre)),
    ]


def write_sections(plot: StemPlot, path: Path) -> None:
    rows: list[tuple[object, ...]] = []
    for number, stem in plot.stems.items():
        cuts = stem.sections
        east, north = plot.scan.cloud.frame.to_file(cuts.centres[:, 0], cuts.centres[:, 1])
        corrected = cuts.heights > (stem.sway.start if stem.sway else math.inf)
        columns = (cuts.heights.round(2), east.round(3), north.round(3), cuts.diameters.round(4), cuts.areas.round(6))
        quality = (cuts.points, cuts.sectors, cuts.seen.round(2), corrected.astype(int))
        rows += [(number, *row) for row in zip(*(values.tolist() for values in (*columns, *quality)), strict=True)]
    write_csv(path, SECTION_HEADER, rows)


def stem_mesh(stem: Stem) -> tuple[Floats, Indices]:
    """Vertices in local metres, and the triangles of a closed surface, anticlockwise from outside."""
    cuts, around = stem.sections, MESH_VERTICES
    rings = cuts.outlines[:, :: VERTICES // around] + cuts.centres[:, None]
    levels = stem.base + cuts.heights
    walls = np.column_stack([rings.reshape(-1, 2), np.repeat(levels, around)])
    vertices = np.vstack([walls, np.column_stack([cuts.centres, levels])[[0, -1]]])
    here = np.arange(len(walls)).reshape(-1, around)
    beside = np.roll(here, -1, axis=1)
    triangles = [
        (here[:-1], beside[:-1], beside[1:]),
        (here[:-1], beside[1:], here[1:]),
        (beside[0], here[0], np.full(around, len(walls))),
        (here[-1], beside[-1], np.full(around, len(walls) + 1)),
    ]
    return vertices, np.vstack([np.stack(corners, axis=-1).reshape(-1, 3) for corners in triangles])


def write_mesh(plot: StemPlot, path: Path) -> None:
    """In the file's coordinates. They need doubles, which mesh libraries do not write to PLY."""
    check_suffix(path, MESH_SUFFIXES)
    frame, meshes, count = plot.scan.cloud.frame, {}, 0
    for number, stem in plot.stems.items():
        vertices, faces = stem_mesh(stem)
        x, y, z = vertices.T
        meshes[number] = np.column_stack([*frame.to_file(x, y), z / frame.height_unit]), faces + count
        count += len(vertices)
    with whole_file(path) as partial:
        (_write_ply if path.suffix.lower() == ".ply" else _write_obj)(meshes, partial)


def _write_ply(meshes: dict[int, tuple[Floats, Indices]], path: Path) -> None:
    vertices, faces = (np.vstack(parts) for parts in zip(*meshes.values(), strict=True))
    records = np.empty(len(faces), [("count", "u1"), ("corners", "<i4", 3)])
    records["count"], records["corners"] = 3, faces
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    path.write_bytes(header.encode() + vertices.astype("<f8").tobytes() + records.tobytes())


def _write_obj(meshes: dict[int, tuple[Floats, Indices]], path: Path) -> None:
    with path.open("w", encoding="ascii") as stream:
        for number, (vertices, faces) in meshes.items():
            stream.write(f"o stem_{number}\n")
            stream.write("v %.4f %.4f %.4f\n" * len(vertices) % tuple(vertices.ravel().tolist()))
            stream.write("f %d %d %d\n" * len(faces) % tuple((faces + 1).ravel().tolist()))
