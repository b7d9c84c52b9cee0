"""The validator. `engine` runs the `checks` on a `subject` and returns a `Report`.

Importing this package loads none of the readers, so that the catalogue and reports are cheap.
"""
