"""One file a barrier. `declare.py` says what such a file holds, and `listed.py` lists them."""
