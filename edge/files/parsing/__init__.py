"""From bytes to cells: text, numbers, dates and tables."""
