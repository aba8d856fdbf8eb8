"""One module for each ability of the window. Each is built once, from a `Workbench`."""
