"""New routes for accepted flights, on request or by their operators' standing consent."""
