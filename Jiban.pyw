"""Double-click this on Windows to start Jiban. A console shows only while there is something to install."""

import subprocess
import sys
from pathlib import Path

import run

INSTALL = "--install"


def main() -> None:
    if sys.argv[1:] == [INSTALL]:
        install()
    elif run.is_set_up() or installed_in_a_console():
        subprocess.Popen([str(run.PYTHON.with_name("pythonw.exe")), "-I", "-m", "jiban", *sys.argv[1:]])


def installed_in_a_console() -> bool:
    command = [str(Path(sys.executable).with_name("python.exe")), __file__, INSTALL]
    return subprocess.call(command, creationflags=getattr(subprocess, "CREATE_NEW_CONSOLE", 0)) == 0


def install() -> None:
    try:
        run.set_up()
    except (run.SetupError, OSError) as error:
        input(f"Jiban could not be set up. {error}\nPress Enter to close this window.")
        sys.exit(1)


if __name__ == "__main__":
    main()
