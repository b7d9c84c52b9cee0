"""GML to coverages."""
