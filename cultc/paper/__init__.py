"""The claims of Min and Heo's paper, each beside the value that cultc computes."""
