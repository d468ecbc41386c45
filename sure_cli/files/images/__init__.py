"""Pictures and stacks, read as a viewer shows them."""
