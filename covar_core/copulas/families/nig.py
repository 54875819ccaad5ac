"""The normal inverse Gaussian copula: NTS at alpha = 1."""

from __future__ import annotations

from ...innovations.distributions.nig import at_alpha_one, without_alpha
from ..family import Family
from .nts import FAMILY as NTS
from .nts import SPACE

FAMILY = Family(
    name="nig",
    parameters=NTS.parameters[1:],
    cdf=at_alpha_one(NTS.cdf, 2),
    h=at_alpha_one(NTS.h, 2),
    logpdf=at_alpha_one(NTS.logpdf, 2),
    search_logpdf=at_alpha_one(NTS.search_logpdf, 2),
    tail_dependence=NTS.tail_dependence,
    examples=tuple(example[1:] for example in NTS.examples),
    kendall_tau=at_alpha_one(NTS.kendall_tau, 0),
    sample=at_alpha_one(NTS.sample, 2),
    transpose=lambda theta, beta_s, beta_i, rho: (theta, beta_i, beta_s, rho),
    strengthen=NTS.strengthen,
    space=without_alpha(SPACE),
    check=at_alpha_one(NTS.check, 0),
)
