"""Simulated scenes with known answers, which training and the benchmarks share."""
