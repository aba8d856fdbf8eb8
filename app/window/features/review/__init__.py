"""The review queue in the window, and tuning the filter to what has been checked."""
