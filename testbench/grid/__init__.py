"""Cases, events, simulation and eigenvalues. Only this package imports ANDES, and only when it must."""
