"""The log posterior or log-likelihood that every method works on."""
