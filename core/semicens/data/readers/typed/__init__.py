"""Sources whose columns have types: DataFrames, Arrow's formats and those of statistical packages."""
