"""From a file to its cells, columns, dates and numbers."""
