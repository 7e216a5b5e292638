"""The mathematics of a stored site's plan: its parts, and the program that they share."""
