"""Whether a fitted model is wrong, and which rows drive it."""
