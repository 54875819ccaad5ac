"""The answers that a committee asks for: how sure, why it moved, and beside which other measures."""
