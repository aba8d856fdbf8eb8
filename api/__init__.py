"""Find the ground in laser scans, from Python. Only the names in `__all__` are public; none of them loads Qt."""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.2.0"
__all__ = [
    "Cloud",
    "JibanError",
    "Raster",
    "Stone",
    "TileResult",
    "batch",
    "classify",
    "export",
    "find_stones",
    "grid",
    "read",
    "relief",
    "write",
]

if TYPE_CHECKING:
    from jiban._functions import batch, classify, export, find_stones, grid, read, relief, write
    from jiban._types import Cloud, Raster, Stone
    from jiban.core.errors import JibanError
    from jiban.pipeline.batch.summary import TileResult
else:

    def __getattr__(name: str) -> object:
        """The command line imports this package for its version, so nothing is loaded until it is used."""
        if name not in __all__:
            raise AttributeError(f"module 'jiban' has no attribute '{name}'")
        return getattr(
            importlib.import_module("jiban.core.errors" if name == "JibanError" else "jiban._functions"), name
        )

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
