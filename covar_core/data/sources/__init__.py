"""Where inputs come from: files, URLs, Yahoo and FRED."""
