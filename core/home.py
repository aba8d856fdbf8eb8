"""Where Jiban keeps what belongs to the user and to no survey."""

import os
from pathlib import Path

import platformdirs


def data_folder() -> Path:
    return Path(os.environ.get("JIBAN_HOME") or platformdirs.user_data_dir("Jiban", appauthor=False))
