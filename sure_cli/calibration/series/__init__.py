"""Time series: how the frames drift, what their differences say of the noise, and where they show the same."""
