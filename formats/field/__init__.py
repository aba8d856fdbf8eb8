"""What total stations and GNSS receivers write."""
