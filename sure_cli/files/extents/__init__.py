"""How many bytes the header of each format accounts for, held against the file before any codec acts on it.

A format's entry in the registry names a function from its stream to its `Extent`s. Such a function reads only headers,
and needs no NumPy unless its format's library does. If it raises, the header is left for the codec to judge.
"""
