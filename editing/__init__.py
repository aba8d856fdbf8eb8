"""The open project: sections, selections, edits, history and review."""
