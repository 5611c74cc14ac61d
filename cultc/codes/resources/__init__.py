"""A resource U and its checks C(v). No physical qubits."""
