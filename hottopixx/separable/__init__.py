"""Hottopixx, SPA and the exact programs."""
