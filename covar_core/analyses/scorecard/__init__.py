"""How well each measure predicted later losses."""
