"""To the field and back: the numbered stakes, the pack that holds them, and the file that the team returns."""
