"""What is known of the engines and their hosts."""
