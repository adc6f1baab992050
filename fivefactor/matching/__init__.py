"""Starting from today's market: quoted curves, and the model that matches them exactly."""
