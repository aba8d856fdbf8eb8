"""What is measured from points: stones, check points, rivers and stems."""
