"""From a fit to intervals and tests."""
