"""The seasonal, age-structured stock: its dynamics, equilibria and projection."""
