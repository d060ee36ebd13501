"""Enrollments: a participant's sites, committed to a program for a period.

A membership is one unbroken run of days that a site spends in an enrollment, and an `EnrolledSite` holds its terms.
A pool is a participant's one enrollment in a program where all its sites share one.
"""
