"""Coverages to and from records of the DGIWG Metadata Foundation (DMF) 2.0.

`writer` and `reader` are the way in, and `mapping` is the table that drives them, through
`row_writer` and `row_reader`. They load the ISO bindings; this module, `detect`, `data_format`,
`table`, `mapping` and `topics.vertical_crs` do not.

`topics` has the functions that rows name, one module for each topic. `parts`, `statements`, `facts`
and `carried` keep the rest of another producer's record, and put it back. `iso3` rewrites a record
to and from ISO 19115-3.
"""
