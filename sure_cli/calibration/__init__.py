"""Learn from the data how it was damaged: the noise and the blur."""
