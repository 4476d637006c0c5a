"""What a policy decides in one state, as a user writes it."""
