"""Matching on the graph itself, with weights that change by shot and a gap on any topology."""
