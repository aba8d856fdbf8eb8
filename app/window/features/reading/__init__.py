"""How files are read: questions, coordinate systems, and the memory of both."""
