"""Matching from a table of all distances, which is quickest on small graphs whose weights never change."""
