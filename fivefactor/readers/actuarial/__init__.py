"""Cash flows, life tables and members."""
