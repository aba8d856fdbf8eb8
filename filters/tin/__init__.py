"""Progressive TIN densification (Axelsson 2000)."""
