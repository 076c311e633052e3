"""What the controller and the engines both need to know of their child processes."""
