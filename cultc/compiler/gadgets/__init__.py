"""The physical building blocks, one gadget a file."""
