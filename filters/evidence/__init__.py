"""What `auto` measures about each place, and the small networks that weigh it."""
