"""A folder for each model. Its api.py has the public call."""
