"""Compiled filters on overlapping patches: matching, shrinkage, regression, and the SIMD vectors under them."""
