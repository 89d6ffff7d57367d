"""What is known of each maker's and agency's files."""
