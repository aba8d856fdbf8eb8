"""A survey of any size: its files, the points that are paged in from them, and what is cached for each block."""
