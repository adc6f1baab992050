"""The best strategy: the dynamic optimum, and the best glide path within bounds."""
