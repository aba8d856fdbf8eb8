"""Data that ships with Jiban: icons, translations, presets and report templates."""

from pathlib import Path

ASSETS = Path(__file__).parent
