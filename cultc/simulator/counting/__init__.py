"""Sets of few faults that pass every detector: all of them to some order, or a fair sample."""
