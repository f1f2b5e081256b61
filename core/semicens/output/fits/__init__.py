"""A fit as a result: its record, its tables, its saved model, and what plots show of it."""
