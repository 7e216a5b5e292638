"""`kwartier demo`: the real service with simulated sites."""
