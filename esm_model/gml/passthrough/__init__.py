"""XML that the model carries without interpreting it, and the links inside it."""
