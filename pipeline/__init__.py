"""Read, classify, derive and write, for one cloud or many tiles."""
