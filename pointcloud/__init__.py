"""The cloud, its frame, its index, and grids over it."""
