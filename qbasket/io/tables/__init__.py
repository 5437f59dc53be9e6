"""Any CSV file or workbook, however it was saved."""
