"""A question becomes a `Problem`, and an `Outcome` a record."""
