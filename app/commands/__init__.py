"""One module per command; each has a `register` function that `app.cli` calls."""
