"""The window. `workbench` holds what its parts share, and each module in `features` adds one ability."""
