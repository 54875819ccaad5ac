"""Hakwa's convex mixture of Clayton's lower tail and Gumbel's upper tail."""

from ..mixing import mixture
from . import clayton, gumbel

FAMILY = mixture("mixture", clayton.FAMILY, gumbel.FAMILY)
