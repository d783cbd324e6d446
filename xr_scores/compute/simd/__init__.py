"""Sixteen locations at a time: the number type, its memory layout, compilation and its cache. No statistics."""
