"""The one declaration of each option, from which its keyword, flag and study key follow.

`neuromech --help` loads these modules, so they import nothing heavy, not even NumPy.
"""
