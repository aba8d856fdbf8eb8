"""The formats of terrestrial scanners: E57, PLY, PTS and PTX."""
