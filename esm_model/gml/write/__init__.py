"""Coverages to GML."""
