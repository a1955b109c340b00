"""What a model is, how it is found, and the distribution that it gives."""
