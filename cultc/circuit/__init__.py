"""The circuit representation, with layering, noise, cost and writers. Knows no gadget."""
