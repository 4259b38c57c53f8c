"""Reading an Arweave gateway, and checking what it serves."""
