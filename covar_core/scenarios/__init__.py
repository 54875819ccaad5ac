"""What if: stress scenarios on a stored run, and synthetic studies."""
