"""The numbers behind the figures and the report, from a stored run alone.

No user's code is run, and the replicates are read one variable at a time.
"""
