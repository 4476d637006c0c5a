"""A problem's keys, and their validation."""
