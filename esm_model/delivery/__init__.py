"""A delivery: a folder of tiles, a record and a GML document for each, and those of the whole.

`writer` is the way in, and `reader` the way back. Writing learns of the `sources` (`surveying`),
lays out the tiles (`planning`), makes each of the `tiles` as a task of its own, and ends with the
`series`.
"""
