"""Makes `pip install -e .` work. The folders at the top install inside `jiban`, so an editable install links them so.

Links, unlike an import hook, are followed by mypy, import-linter and editors too.
"""

import shutil
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class LinkFolders(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            wheel = self.build_config.target_config
            link_tree(Path(self.root), wheel["sources"], Path(self.root, wheel["dev-mode-dirs"][0]))


def link_tree(root: Path, sources: dict[str, str], tree: Path) -> None:
    shutil.rmtree(tree, ignore_errors=True)  # removes links, not what they lead to
    (tree / "jiban").mkdir(parents=True)
    for folder, place in sources.items():
        if place == "jiban":
            for file in filter(Path.is_file, (root / folder).iterdir()):
                _link(file, tree / place / file.name)
        else:
            _link(root / folder, tree / place)


def _link(target: Path, link: Path) -> None:
    try:
        link.symlink_to(target, target.is_dir())
    except OSError:
        if sys.platform != "win32":
            raise
        import _winapi  # symbolic links need a privilege on Windows; junctions and hard links do not

        _winapi.CreateJunction(str(target), str(link)) if target.is_dir() else link.hardlink_to(target)
