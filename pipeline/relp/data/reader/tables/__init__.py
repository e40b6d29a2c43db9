"""Rows of text, and the table of labelled columns that is found among them."""
