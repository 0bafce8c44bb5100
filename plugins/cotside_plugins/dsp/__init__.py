"""The filters, windows and meters that the stages share. Each gives the same output for any cut into blocks."""
