"""How a result is described, and a renderer for each medium. A renderer computes nothing."""
