"""From shots to counts: post-selection, decoding, the engines, and statistics."""
