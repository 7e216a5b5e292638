"""One module for each protocol, behind `base.Driver`. `table.py` lists them."""
