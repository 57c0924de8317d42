"""One file format each: bytes in, a table out. `formats.py` tells them apart."""
