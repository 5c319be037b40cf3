"""What users call and get back. Its objects join the stored numbers to their views."""
