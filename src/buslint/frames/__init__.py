"""Rebuilds the pictures in DMD, video and LED streams: words, rows, pixels, frames, files."""
