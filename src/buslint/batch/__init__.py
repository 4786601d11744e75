"""One job on many captures: finding them, sharing them out, and deciding whether they pass."""
