"""The record of a fit, what can be read from it, and its file format."""
