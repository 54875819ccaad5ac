"""The established methods that copula CoVaR is compared with."""
