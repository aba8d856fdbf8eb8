"""The cloud, its units and index, and what every other package shares."""
