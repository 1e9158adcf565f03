"""What is held, and what each position gains in any scenario of the series."""
