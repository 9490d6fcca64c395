"""The instrument, the network behind it, and the signals derived from what arrives."""
