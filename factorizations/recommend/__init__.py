"""Recommending from implicit feedback."""
