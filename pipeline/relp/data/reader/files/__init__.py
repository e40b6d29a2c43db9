"""From a path to rows of text or a typed table, through archives, formats and encodings."""
