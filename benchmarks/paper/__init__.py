"""The experiments of Visentin, Prestwich, Rossi and Tarim (arXiv:2202.08803), run again.

The two CSV files hold that paper's Figure 1 and Tables 1 and 2, which are published under CC BY.
"""
