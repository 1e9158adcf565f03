"""Any PyMC distribution of one number, known only by its log density. These load PyMC."""
