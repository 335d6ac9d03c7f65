"""A recursion's NumPy code, recorded once and replayed by a kernel with exact derivatives."""
