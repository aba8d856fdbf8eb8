"""Whole runs from file to file, one for each command. Each checks its outputs, reads, derives and writes."""
