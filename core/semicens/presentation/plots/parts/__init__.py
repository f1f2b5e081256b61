"""Panels that the plots of several results share."""
