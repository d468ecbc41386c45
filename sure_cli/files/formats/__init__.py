"""The codecs, one module or folder to a format. The registry imports each when its format is first met."""
