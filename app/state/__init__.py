"""What the service remembers of a site between minutes, and the answer that it gives."""
