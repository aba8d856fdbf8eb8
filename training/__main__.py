"""Remakes weight files from the data that training/manifest.toml lists. See docs/models.md."""

import argparse
from importlib import import_module
from pathlib import Path

from jiban.core.errors import JibanError
from jiban.core.model import MODELS
from training.manifest import MANIFEST, read_plan

NAMES = ("ground", "review", "stones")  # the review learns from the errors of `ground`, so it comes after


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("model", nargs="?", choices=NAMES, help="all of them by default")
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder that the manifest's paths start from")
    parser.add_argument("--output", type=Path, help="a folder to write to, in place of assets/models")
    parser.add_argument("--folds", type=Path, help="keep the weights that leave out each fold here, and reuse them")
    parser.add_argument("--quick", action="store_true", help="a toy run that only proves the code; needs --output")
    parser.add_argument("--manifest", type=Path, default=MANIFEST)
    options = parser.parse_args()
    if options.quick and not options.output:
        parser.error("--quick needs --output, so that toy weights do not replace the shipped ones")
    names, output = [options.model] if options.model else NAMES, options.output or MODELS
    try:
        plans = [read_plan(name, options.data, options.quick, options.manifest) for name in names]
        for plan in plans:
            plan.check_data()
        for folder in filter(None, (output, options.folds)):
            folder.mkdir(parents=True, exist_ok=True)
        for name, plan in zip(names, plans, strict=True):
            import_module(f"training.{name}").remake(plan, output / f"{name}.npz", options.folds)
            print(f"wrote {output / name}.npz", flush=True)
    except JibanError as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()
