"""What happens while the data come: the lock-step loop, trackers, streams, the monitor and HELICS."""
