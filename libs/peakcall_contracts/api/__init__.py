"""The HTTP API as a client sees it: each route, and the model of its reply.

`routes.py` and `replies.py` are generated from the OpenAPI document by `python -m scripts.documents`.
"""
