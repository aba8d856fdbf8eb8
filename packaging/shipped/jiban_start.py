"""What both launchers run. The first argument names the Python for child processes: with a console, or without."""

import os
import sys
from pathlib import Path

# QGIS, PostGIS and Anaconda set these for their own builds of the same libraries, which ours cannot use.
FOREIGN = (
    *("GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_DATA", "PROJ_LIB", "MPLBACKEND"),
    *("QT_API", "QT_PLUGIN_PATH", "QT_QPA_PLATFORM_PLUGIN_PATH", "PYQTGRAPH_QT_LIB"),
)


def main() -> int:
    sys.executable = sys._base_executable = str(Path(__file__).parents[2] / sys.argv.pop(1))  # type: ignore[attr-defined]
    for name in FOREIGN:
        os.environ.pop(name, None)
    from jiban.app import cli

    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
