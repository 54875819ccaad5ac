"""CoVaR, CoES and their relatives."""
