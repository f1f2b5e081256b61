"""Least squares on synthetic responses, for random right censoring (Aydin and Yilmaz 2018)."""
