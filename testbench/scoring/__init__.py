"""Matching, metrics, the Cramér-Rao bound, and the error floor of the bench itself."""
