"""Stones: found in the cloud alone, or checked against a field survey (after Konishi 2025)."""
