"""Tables of detections, as orbsparse writes them and as people type them."""
