"""European options in closed form. Each is the right to exchange one payoff for another."""
