"""Recipes, and their runs over whole surveys in tiles."""
