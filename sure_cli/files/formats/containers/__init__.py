"""Files that hold several named arrays, of which one is restored: HDF5, MAT and NPZ."""
