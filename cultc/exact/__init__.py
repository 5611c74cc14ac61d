"""Exact simulation of any Clifford+T circuit with Pauli noise. Knows no gadget."""
