"""Calling the extension: its options, its sources of blocks and its errors."""
