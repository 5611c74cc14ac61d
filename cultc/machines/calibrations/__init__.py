"""A chip's rates and times by qubit and pair, as its maker reports them."""
