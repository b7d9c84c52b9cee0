"""Stored values: reading them, what they mean, and converting them."""
