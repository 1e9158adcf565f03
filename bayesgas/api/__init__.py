"""The public classes. They hold a record, document it, and delegate."""
