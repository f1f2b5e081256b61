"""Semiparametric regression for censored responses."""
