"""The built-in strategies, one module for each family. `registry.py` lists them."""
