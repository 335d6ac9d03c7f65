"""Models and laws that are written on the public contract, one to a file."""
