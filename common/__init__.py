"""What engines and the controller share. Internal."""
