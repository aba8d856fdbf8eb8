"""The river study."""
