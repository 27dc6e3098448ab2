"""From every candidate list of a campaign to its pulsars."""
