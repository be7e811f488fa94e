"""One module for each suite; run.py finds them."""
