"""The steps of the Windows build. `packaging` itself must stay a plain folder, or it hides the library of that name."""
