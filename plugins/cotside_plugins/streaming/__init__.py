"""Building blocks of the published methods. Each gives the same output however its input is cut into blocks."""
