"""The risk of a book in money: its totals, what drives them, and stress."""
