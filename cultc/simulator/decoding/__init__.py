"""Which detectors are post-selected, the graphs of the rest, and decoding those with a gap."""
