"""Deliverables: the one catalogue behind `jiban export` and the export dialog."""
