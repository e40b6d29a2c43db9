"""Reading what the user holds now, from a plain table or a broker's export."""
