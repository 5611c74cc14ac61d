"""One representation of a circuit, with its gates, timing, noise, cost and writers. Knows no gadget."""
