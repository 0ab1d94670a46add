"""Order books, mechanisms and network limits: arrays in, arrays out."""
