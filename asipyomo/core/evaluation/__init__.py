"""Policy evaluation, which judges every route and shares no cost logic with any."""
