"""What several families of estimators have in common."""
