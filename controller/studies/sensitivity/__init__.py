"""The study of which inputs matter: each one's share of the variance of the true mean."""
