"""The synchrophasor protocol of IEEE C37.118.2: its frames, and nothing of sockets or grids."""
