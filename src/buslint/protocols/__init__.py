"""Chip facts and decoders: words in, events out.

This package is copied into the PulseView and Logic 2 plugins. It runs on Python 3.4, imports only the standard
library, and refers to its own modules by relative imports.
"""
