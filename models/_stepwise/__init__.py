"""Models that are given by their one-step law, and all that is derived from that law."""
