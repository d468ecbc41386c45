"""Work on files: one at a time, in batches, on local workers or on a cluster."""
