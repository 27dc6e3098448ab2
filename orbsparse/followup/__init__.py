"""What a solution says about other times: predictions, weak candidates, and when to observe."""
