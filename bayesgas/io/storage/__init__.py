"""What the package writes, and its model files."""
