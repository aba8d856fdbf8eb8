"""Automatic classification, one module per method."""
