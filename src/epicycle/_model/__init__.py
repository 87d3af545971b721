"""What a model is, and how its values are changed."""
