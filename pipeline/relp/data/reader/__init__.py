"""From a user's file to a market: file → table → observations → panel → relatives."""
