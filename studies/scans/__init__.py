"""Puts a close-range scan into a survey, and measures the stone that it shows."""
