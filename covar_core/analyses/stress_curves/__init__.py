"""How the choice of copula family moves the CoVaR of the largest contributors."""
