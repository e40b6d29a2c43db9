"""The Python interface, and the orders that follow from a back-test."""
