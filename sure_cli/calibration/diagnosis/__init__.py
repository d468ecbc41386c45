"""What the stated model leaves unexplained, told apart by its shape.

An outlier is a point of the residual, a bad row a line, stripes a profile and hum a line of its spectrum; padding and
saturation are pile-ups. `screen` sets those aside, sample by sample. What is left is held against the boundary and the
PSF by `review`, and only what neither explains is counted as noise.
"""
