"""Rows' derivatives."""

from semicens.model.laws.rows import RowDerivatives

__all__ = ["RowDerivatives"]
