"""Fit once, apply to many: what a recipe holds, its stored form, and fitting one on several inputs."""
