"""Annotations, to and from XIMA."""
