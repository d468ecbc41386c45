"""Samples that break the model, told apart by their shape.

An outlier is a point of the residual, a bad row a line, stripes a profile and hum a line of its spectrum; padding and
saturation are pile-ups. `screen` sets those aside, sample by sample, before anything is learnt from the data.
"""
