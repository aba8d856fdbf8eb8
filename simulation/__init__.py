"""Simulated surveys that know their true answers."""
