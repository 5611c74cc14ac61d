"""A block code as data, and how each gadget is wired on it. Knows no circuit."""
