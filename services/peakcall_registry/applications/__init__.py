"""Applications: from a customer's form to a site in an enrollment.

`api` takes an application, `screening` checks it, `review` decides it, and `approval` enrolls its site.
"""
