"""How many bytes the header of each format accounts for, held against the file before any codec acts on it.

A format's entry in the registry names a function from its stream to its `Extent`s and `Flaw`s. Such a function decodes
no samples, and imports its library when it is called. If it raises, the header is left for the codec to judge.
"""
