"""Steps that treat discrete variables as discrete."""
