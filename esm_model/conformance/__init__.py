"""The validator. `batch` finds the files, and `engine` runs the `checks` on each `subject`.

Importing this package loads none of the readers, so that the catalogue and reports are cheap.
"""
