"""Presentation mode, and what visitors take away."""
