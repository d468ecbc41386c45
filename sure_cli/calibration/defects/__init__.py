"""Samples that break the model, told apart by their shape.

An outlier is a point of the residual, a bad row a line, and stripes, hum and interference are lines in the
spectrum. Impulses, padding and saturation are pile-ups. `screen` sets them aside before anything is learnt.
"""
