"""Remakes the weight files in `assets/models`: `python -m training --help`. It is not installed with Jiban."""
