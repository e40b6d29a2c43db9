"""How numbers, tables and curves look, wherever they are shown. It knows nothing of markets or results."""
