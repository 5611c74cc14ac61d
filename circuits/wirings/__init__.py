"""The searches that found the stored wirings. Compiling never runs them."""
