"""What each study keeps in the notes of a project."""
