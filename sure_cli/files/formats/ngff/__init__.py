"""OME-Zarr, the next-generation file format of OME, and bare Zarr arrays, through zarr."""
