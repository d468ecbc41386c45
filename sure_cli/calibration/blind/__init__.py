"""Find the blur of a picture from the picture itself.

`free_form` finds a kernel of any shape, several times over. Where those runs agree, `families` tries to say the same
with a disk, a line or an ellipse, and `choice` decides among them, "already sharp", and "no kernel can be trusted".
"""
