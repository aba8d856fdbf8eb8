"""Where the ground should be looked at, what to do about it, and what has been checked."""
