"""Rules as data, and the pandas engine that judges events by them."""
