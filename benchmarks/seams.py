"""How many points get the same class in four tiles as in one piece.

python -m benchmarks.seams [DATA] [--method auto]
"""

import tempfile
from pathlib import Path

import jiban
from benchmarks.command_line import parser_for
from tests.pipeline.tiling import joined_classes, quarters

NAMES = ("nz_westport", "bcts_3", "ign_pont", "lastools_fusa", "lastools_lake", "autzen_trim")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--method", default="auto")
    options = parser.parse_args()
    print("| Cloud | All points | Within 3 m of a seam |\n|---|---|---|")
    for name in NAMES:
        source = options.data / "airborne" / f"{name}.laz"
        with tempfile.TemporaryDirectory() as temporary:
            work = Path(temporary)
            (work / "recipe.toml").write_text(f"[ground]\nmethod = '{options.method}'", encoding="utf-8")
            parts, from_seam = quarters(source, work / "in")
            jiban.batch(work / "in", work / "out", work / "recipe.toml", workers=1)
            same = joined_classes(work / "out", parts) == jiban.classify(source, options.method).classes
        print(f"| {name} | {same.mean():.3%} | {same[from_seam <= 3].mean():.3%} |", flush=True)


if __name__ == "__main__":
    main()
