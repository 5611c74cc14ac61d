"""Noise sweeps that resume: sinter tasks and samplers, the CSV file, and the runners."""
