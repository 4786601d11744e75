"""Events as an Arrow table, and the files that they are saved in."""
