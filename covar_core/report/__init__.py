"""A whole run for its readers: the summary and the audit around the analyses' sections, as a page or an export."""
