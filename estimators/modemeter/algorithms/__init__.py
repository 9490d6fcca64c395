"""One file for each method. It defines a function `(y, rate, *, options) -> poles` with its own name."""
