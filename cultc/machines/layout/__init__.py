"""Placing and routing a circuit on a device. Knows no gadget."""
