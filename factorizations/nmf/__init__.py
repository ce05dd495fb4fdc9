"""Nonnegative matrix factorization, and the choice of its rank."""
