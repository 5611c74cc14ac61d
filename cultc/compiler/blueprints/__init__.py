"""From a noiseless circuit of CX and T to a protocol: reading it, proving it, placing it and growing its patches."""
