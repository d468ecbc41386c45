"""Threads, the container's limits, memory, and the type names that every layer shares."""
