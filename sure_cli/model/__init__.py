"""How the data was damaged: the blur, the edges and the noise."""
