"""From levels to bits, words and times, in NumPy. Whatever spans two chunks is carried, so chunks never show."""
