"""What a policy costs: exactly, by state or by inventory position, or else by sampling."""
