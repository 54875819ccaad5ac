"""Look up copula families and dynamics by name."""

from __future__ import annotations

import functools

from ..errors import SettingsError, unknown
from ..numerics.parameters import checked
from ..plugins import all_of, discover, find
from .copula import Copula
from .family import Family
from .mixing import mixture
from .path import Dynamics

_mixture = functools.cache(mixture)


def all_families() -> dict[str, Family]:
    return all_of(Family)


def all_dynamics() -> dict[str, Dynamics]:
    return discover(f"{__package__}.dynamics", "DYNAMICS")


def get_family(name: str) -> Family:
    """A family by name. Two names joined by a plus sign are their convex mixture."""
    if isinstance(name, str) and name.count("+") == 1:
        return _mixture(name, *(find(Family, part.strip()) for part in name.split("+")))
    return find(Family, name)


def get_dynamics(name: str) -> Dynamics:
    if not isinstance(name, str) or name not in all_dynamics():
        raise SettingsError(unknown("dynamics", name, all_dynamics()))
    return all_dynamics()[name]


def make_copula(name: str, /, **params: float) -> Copula:
    """Make a bivariate copula of u, the system's PIT, and v, the institution's PIT.

    Parameters
    ----------
    name : str
        The family: one from the table below, or one that you have registered. Two names joined by a plus sign give a
        convex mixture: ``gaussian+clayton`` has the parameters weight, rho1 and theta2, where weight is the share of
        the first family.
    **params : float
        A value for every parameter of the family, as in ``make_copula("student", rho=0.6, nu=5)``::

            family                                            parameters
            gaussian                                          rho
            student                                           rho, nu
            clayton, gumbel, frank, joe, amh                  theta
            survival_clayton, survival_gumbel, survival_joe   theta
            bb7                                               theta (upper tail), delta (lower tail)
            nts                                               alpha, theta, beta_s, beta_i, rho
            nig                                               theta, beta_s, beta_i, rho
            mixture (of Clayton and Gumbel)                   weight, theta1, theta2

    Returns
    -------
    Copula
        It has `cdf`, `h`, `logpdf`, `level`, `sample`, `kendall_tau`, `lambda_lower` and `lambda_upper`. Pass it to
        `covar`, `coes` or `ecovar`.

    Raises
    ------
    CovarError
        If the family is unknown, or a parameter is missing, unknown or outside its domain.
    """
    family = get_family(name)
    values = checked(name, family.parameters, params)
    if family.check:
        family.check(*values)
    return Copula(family, values)
