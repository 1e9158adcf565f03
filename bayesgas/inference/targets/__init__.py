"""The uncertainty of the sample moments that a model targets."""
