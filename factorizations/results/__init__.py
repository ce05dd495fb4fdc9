"""Results folders: saving, loading and applying a model, and its tables and report."""
