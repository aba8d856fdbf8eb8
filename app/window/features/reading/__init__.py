"""How files are read: the questions that they raise, and their coordinate systems."""
