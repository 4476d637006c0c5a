"""Instance files, tables, saved results, plots and the report."""
