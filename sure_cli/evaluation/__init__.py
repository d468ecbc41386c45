"""Simulated damage, comparisons against a known truth, and the experiments of the paper."""
