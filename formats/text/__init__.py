"""Text and Excel tables, and the clouds in them."""
