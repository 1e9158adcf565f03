"""The daily job: a fit that is kept from day to day, and a book's risk from it."""
