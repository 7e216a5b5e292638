"""Simulated equipment that speaks real protocols on loopback, in real time."""
