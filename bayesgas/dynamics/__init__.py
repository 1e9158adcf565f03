"""Step functions and parameter tables, and the filter that compiles them."""
