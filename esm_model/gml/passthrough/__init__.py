"""XML that the model carries without interpreting it, and the links inside it.

It may be of any schema and must come back as it was, so this package works on lxml and not on
bindings.
"""
