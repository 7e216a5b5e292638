"""What each kind of asset does, one module a kind. `kinds.py` has the table of them."""
