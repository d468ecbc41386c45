"""Learn the noise from the data itself."""
