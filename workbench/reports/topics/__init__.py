"""The pictures, tables and sentences of each topic. `contents.py` puts them in order."""
