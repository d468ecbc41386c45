"""The default method: several strong estimates, blended with the weights that SURE prefers."""
