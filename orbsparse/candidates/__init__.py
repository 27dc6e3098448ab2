"""From the rows of many files to the detections of one signal."""
