"""Automatic classification, a module or folder per method."""
