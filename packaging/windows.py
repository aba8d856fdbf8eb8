#!/usr/bin/env python3
"""Builds Jiban's Windows installer and portable zip, on Linux. docs/windows.md describes the steps."""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from bundle.tools import require_tools
from bundle.work import ROOT, BuildError, Work, files_in, say

USUAL_WORK = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jiban-windows")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Example: python packaging/windows.py dist --check")
    parser.add_argument("out", metavar="OUT_FOLDER", type=Path)
    parser.add_argument("--check", action="store_true", help="then install, use and uninstall it under Wine")
    parser.add_argument("--quick", action="store_true", help="compress less: larger files, minutes sooner")
    parser.add_argument("--work", metavar="FOLDER", type=Path, default=USUAL_WORK, help="where the stages are kept")
    parser.add_argument(
        "--test", nargs=argparse.REMAINDER, help="pack nothing; run pytest under Wine with what follows"
    )
    return parser.parse_args()


def enter_environment() -> None:
    """The build uses Jiban itself, so a Python without it hands over to the one that `run.py` sets up."""
    if find_spec("jiban") is None:
        sys.path.append(str(ROOT))
        import run

        try:
            run.set_up()
        except run.SetupError as error:
            raise BuildError(str(error)) from error
        os.execv(run.PYTHON, [str(run.PYTHON), *sys.argv])


def build(options: argparse.Namespace) -> int:
    from bundle.check import check_installer
    from bundle.installer import write_installer, write_zip
    from bundle.launchers import launchers
    from bundle.suite import run_suite
    from bundle.tree import make_tree
    from bundle.wine import running_wine

    work, out = Work(options.work.resolve()), options.out.resolve()
    for folder in (work.folder, out):
        folder.mkdir(parents=True, exist_ok=True)
    with running_wine(work, "wine") as wine:
        tree = make_tree(work, wine)
    if options.test is not None:
        return run_suite(work, tree, out, options.test)
    say(f"Packing {sum(file.stat().st_size for file in files_in(tree)) / 1e6:.0f} MB")
    with ThreadPoolExecutor(1) as beside:
        portable = beside.submit(write_zip, tree, out, options.quick)
        installer = write_installer(work, tree, launchers(work) / "jiban.ico", out, options.quick)
    for path in (installer, portable.result()):
        say(f"{path}: {path.stat().st_size / 1e6:.0f} MB")
    if options.check:
        check_installer(work, installer, portable.result(), out)
    return 0


def main() -> int:
    options = parse_options()
    try:
        require_tools()
        enter_environment()
        return build(options)
    except (BuildError, OSError) as error:
        print(error, file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
