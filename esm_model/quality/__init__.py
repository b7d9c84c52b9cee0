"""Measured quality: accuracy against a reference, and suspect heights."""
