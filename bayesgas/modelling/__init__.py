"""A model's specification, and its union with checked data."""
