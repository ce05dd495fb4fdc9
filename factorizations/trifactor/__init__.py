"""Sparse, nearly orthogonal factorizations, and their multilevel analysis."""
