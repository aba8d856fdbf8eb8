"""One module per command; each has a function of its own name and an `EXAMPLE`, or else a `register` function."""
