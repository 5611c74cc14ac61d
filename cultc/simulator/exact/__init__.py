"""What a set of faults does to any Clifford+T circuit. Knows no gadget."""
