"""Timings and statistical studies. Each file is a script; the tests import a few."""
