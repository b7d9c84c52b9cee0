"""Coverages to and from records of the DGIWG Metadata Foundation (DMF) 2.0.

`writer` and `reader` are the way in, and `mapping` is the table that they follow. They load the ISO
bindings; this module, `detect`, `data_format`, `mapping` and `vertical_crs` do not.

Each topic of a record is written and read in one module: `grid`, `systems`, `extent`, `content`,
`security`, `quality` and `producer`. `parts`, `statements` and `carried` keep the rest of another
producer's record, and put it back.
"""
