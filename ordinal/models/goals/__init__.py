"""Goals in matches."""
