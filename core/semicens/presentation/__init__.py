"""How results are shown: summaries, tables, plots and the report. Nothing here prints."""
