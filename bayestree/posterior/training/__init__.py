"""What a model keeps of its training table."""
