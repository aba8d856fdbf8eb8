"""The default filter: features of each place, and the networks that classify them."""
