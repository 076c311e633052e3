"""The controller: pools what the engines report and decides when to stop."""
