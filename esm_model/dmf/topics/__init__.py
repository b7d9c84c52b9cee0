"""One module for each topic of a record, which both writes and reads it."""
