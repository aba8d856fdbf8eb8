"""The three panels. They draw and report gestures, and never edit."""
