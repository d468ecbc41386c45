"""The candidate that explains a signal as a few events, such as peaks, steps and decays, on a random background."""
