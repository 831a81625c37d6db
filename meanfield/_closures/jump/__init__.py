"""What `paper` and `fast-switch` share: the derivation from the jump equation, in SymPy, and its kernels."""
