"""Blocks of terms, their designs, and the law of the response that they imply."""
