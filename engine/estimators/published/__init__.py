"""The methods of the papers, a file for each. Internal."""
