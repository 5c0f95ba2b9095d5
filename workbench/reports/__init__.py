"""Shows the record of a result: as text, tables, figures, a page and a workbook."""
