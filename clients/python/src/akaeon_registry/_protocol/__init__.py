"""The formats that the registry signs and hashes. Nothing here does I/O or reads a clock."""
