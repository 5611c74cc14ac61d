"""Which detectors are post-selected, and decoding the rest with a gap."""
