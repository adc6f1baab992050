"""What every layer uses and the paper does not contain: argument checks, warnings and tables."""
