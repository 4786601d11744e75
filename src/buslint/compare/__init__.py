"""Compares what two captures said on their buses."""
