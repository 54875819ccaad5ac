"""ARMA-GJR-GARCH margins."""
