"""An enrollment with its sites, a site's application, and what a program file says about joining and leaving."""
