"""What every layer uses and the paper does not contain: checks, arrays, warnings and tables."""
