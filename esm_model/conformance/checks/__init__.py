"""The checks, by what they look at. Every module here is imported, and registers its own."""
