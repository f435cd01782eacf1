"""Speed against peers, with the answers compared. Run with `make bench`."""
