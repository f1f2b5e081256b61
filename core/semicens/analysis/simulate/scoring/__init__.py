"""What each model should estimate, and how near it came."""
